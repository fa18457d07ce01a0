# Run ./build, which checks the tools, sets JDK and takes a lock.

JCUDA := 12.6.0
NVRTC_12 := org.bytedeco:cuda-redist:12.9-9.10-1.5.12:jar:linux-x86_64
NVRTC_13 := org.bytedeco:cuda-redist:13.1-9.19-1.5.13:jar:linux-x86_64
FETCH = $(MAVEN) --batch-mode --quiet org.apache.maven.plugins:maven-dependency-plugin:3.8.1:unpack

OPTIMIZE := -O1
# Signed overflow must wrap, and a * b + c must round twice, as in the PTX that is being interpreted.
FLAGS = -std=c++17 $(OPTIMIZE) -fPIC -fno-semantic-interposition -fvisibility-inlines-hidden -fwrapv \
	-ffp-contract=off -fno-strict-aliasing -Wall -Wextra -Werror -I. -MMD -MP
# With $ORIGIN each library finds libcuda beside it, even with no LD_LIBRARY_PATH.
LINK = $(CXX) -shared -pthread -Wl,-z,defs,-z,nodelete,-Bsymbolic-functions,-rpath,'$$ORIGIN',-soname,$(@F)

objects = $(patsubst %.cpp,target/objects/%.o,$(wildcard $(addsuffix /*.cpp,$(1))))
DRIVER := $(call objects,ptx/instructions ptx core driver)
CUBLAS := $(filter-out %/version.o,$(call objects,cublas))
CONTROL := $(call objects,control)

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all
all: $(addprefix target/lib/,libnvrtc.so.12 libcuda.so.1 libcublas.so.12 libsimulatorcontrol.so)
all: $(addprefix target/cuda13/,libnvrtc.so.13 libcublas.so.13)

$(call objects,ptx/instructions) $(addprefix target/objects/ptx/,races.o warp.o): OPTIMIZE := -O2 -frounding-math
$(addprefix target/objects/cublas/,gemm.o syrk.o): OPTIMIZE := -O2 -ftree-vectorize
$(CONTROL): FLAGS += -isystem "$(JDK)/include" -isystem "$(JDK)/include/linux"

target/objects/%.o: %.cpp Makefile
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) -c $< -o $@

target/objects/cublas/version-%.o: cublas/version.cpp $(wildcard core/*.h cublas/*.h) Makefile
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) -DCUDA_MAJOR=$* -c $< -o $@

# A library is moved into place whole, since a running JVM may be about to load it.
target/lib/libcuda.so.1: $(DRIVER) target/stubs/driver.o
	@mkdir -p $(@D)
	$(LINK) $^ -o $@.new && mv $@.new $@

target/lib/libcublas.so.12: target/objects/cublas/version-12.o
target/cuda13/libcublas.so.13: target/objects/cublas/version-13.o
target/lib/libcublas.so.12 target/cuda13/libcublas.so.13: $(CUBLAS) target/stubs/cublas.o target/lib/libcuda.so.1
	@mkdir -p $(@D)
	$(LINK) -Wl,--default-symver $^ -o $@.new && mv $@.new $@

target/lib/libsimulatorcontrol.so: $(CONTROL) target/lib/libcuda.so.1
	$(LINK) $^ -o $@.new && mv $@.new $@

target/stubs/driver.cpp: generate-stubs target/downloads/jcuda.done
	@mkdir -p $(@D)
	./generate-stubs target/downloads/lib/libJCudaDriver-*.so 801 >$@

target/stubs/cublas.cpp: generate-stubs target/downloads/jcublas.done
	@mkdir -p $(@D)
	./generate-stubs target/downloads/lib/libJCublas2-*.so 15 >$@

target/stubs/%.o: target/stubs/%.cpp
	$(CXX) -fPIC -c $< -o $@

# Maven runs outside this project, whose own build may be what called us, and one at a time.
UNPACK = mkdir -p target/downloads && cd target/downloads && flock . $(FETCH) -DoutputDirectory=. \
	-DmarkersDirectory=markers -Dmdep.overWriteReleases=true

target/downloads/%.done:
	$(UNPACK) -Dartifact=org.jcuda:$*-natives:$(JCUDA):jar:linux-x86_64 \
		'-Dmdep.unpack.includes=**/libJCudaDriver-*,**/libJCublas2-*'
	touch $@

target/lib/libnvrtc.so.12 target/cuda13/libnvrtc.so.13: MAJOR = $(subst .,,$(suffix $@))
target/lib/libnvrtc.so.12 target/cuda13/libnvrtc.so.13:
	@mkdir -p $(@D)
	$(UNPACK) -Dartifact=$(NVRTC_$(MAJOR)) '-Dmdep.unpack.includes=**/libnvrtc*'
	mv target/downloads/org/bytedeco/cuda/linux-x86_64/libnvrtc-builtins.so.$(MAJOR).* $(@D)
	mv target/downloads/org/bytedeco/cuda/linux-x86_64/$(@F) $@

-include $(patsubst %.o,%.d,$(DRIVER) $(CUBLAS) $(CONTROL))
