package dev.gpuops.tests;

import static com.tngtech.archunit.core.domain.JavaCall.Predicates.target;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.belongToAnyOf;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.equivalentTo;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAPackage;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideOutsideOfPackage;
import static com.tngtech.archunit.core.domain.properties.HasName.Predicates.name;
import static com.tngtech.archunit.core.domain.properties.HasOwner.Predicates.With.owner;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaMethod;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.library.dependencies.SliceAssignment;
import com.tngtech.archunit.library.dependencies.SliceIdentifier;
import dev.gpuops.Device;
import dev.gpuops.Spi;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.nearest.search.Wanted;
import dev.gpuops.spark.settings.Settings;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.util.List;
import java.util.jar.JarFile;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.rdd.ShuffledRDD;
import org.apache.spark.sql.execution.UnsafeExternalRowSorter;
import org.apache.spark.storage.DiskBlockManager;
import org.junit.jupiter.api.Test;

/** Checks the dependency rules between modules and between packages, on the classes in the bundle jar. */
class ArchitectureTest {
    private static final String[] NATIVE_INTERNALS = {"dev.gpuops.memory..", "dev.gpuops.cpu..", "dev.gpuops.cuda.."};
    private static final String[] OPERATORS = {
        "dev.gpuops.spark.matmul..",
        "dev.gpuops.spark.solve..",
        "dev.gpuops.spark.transpose..",
        "dev.gpuops.spark.reduce..",
        "dev.gpuops.spark.sort..",
        "dev.gpuops.spark.nearest..",
        "dev.gpuops.spark.kmeans..",
        "dev.gpuops.spark.ml..",
        "dev.gpuops.spark.tablesort..",
        "dev.gpuops.spark.atomics..",
        "dev.gpuops.spark.kernel.."
    };
    private static final JavaClasses CLASSES = new ClassFileImporter()
            .withImportOption(location -> location.contains("gpuops-spark-bundle.jar"))
            .importPackages("dev.gpuops");

    @Test
    void gpuNativeKnowsNothingOfSpark() {
        noClasses()
                .that()
                .resideOutsideOfPackage("dev.gpuops.spark..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("org.apache.spark..", "scala..", "dev.gpuops.spark..")
                .check(CLASSES);
    }

    /**
     * The JIT keeps a SIMD vector in a register only within the code that it compiles together. It always inlines the Vector API's
     * own methods, but ours only while its budget lasts. Past that, a loop allocates each vector that such a method takes or returns.
     */
    @Test
    void noMethodTakesOrReturnsASimdVector() {
        Stream<JavaMethod> methods = CLASSES.stream().flatMap(type -> type.getMethods().stream());
        assertThat(methods.filter(method -> method.getAllInvolvedRawTypes().stream()
                        .anyMatch(type ->
                                type.getName().matches("jdk\\.incubator\\.vector\\.\\w*Vector(Mask|Shuffle)?"))))
                .isEmpty();
    }

    @Test
    void sparkOpsSeesOnlyTheApiOfGpuNative() {
        noClasses()
                .that()
                .resideInAPackage("dev.gpuops.spark..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage(NATIVE_INTERNALS)
                .orShould()
                .dependOnClassesThat(belongToAnyOf(Spi.class))
                .check(CLASSES);
    }

    @Test
    void eachNativeLibraryStaysInItsBackEnd() {
        noClasses()
                .that()
                .resideOutsideOfPackage("dev.gpuops.cuda..")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("jcuda..")
                .check(CLASSES);
        noClasses()
                .that()
                .resideOutsideOfPackages("dev.gpuops.cpu..", "dev.gpuops.score", "dev.gpuops.memory")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("org.bytedeco..", "jdk.incubator.vector..")
                .check(CLASSES);
    }

    @Test
    void whatOperatorsShareKnowsNoOperator() {
        noClasses()
                .that()
                .resideInAnyPackage(
                        "dev.gpuops.spark.column..",
                        "dev.gpuops.spark.execution..",
                        "dev.gpuops.spark.plan..",
                        "dev.gpuops.spark.exchange..",
                        "dev.gpuops.spark.spill..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage(OPERATORS)
                .check(CLASSES);
    }

    @Test
    void aBackEndsRuntimeKnowsNoOperator() {
        for (String backEnd : List.of("dev.gpuops.cpu", "dev.gpuops.cuda")) {
            noClasses()
                    .that()
                    .resideInAPackage(backEnd + ".runtime")
                    .should()
                    .dependOnClassesThat(
                            resideInAPackage(backEnd + "..").and(resideOutsideOfPackage(backEnd + ".runtime")))
                    .check(CLASSES);
        }
    }

    @Test
    void theFileFormatsKnowNothingOfEachOther() {
        slices().matching("dev.gpuops.spark.io.(*)")
                .should()
                .notDependOnEachOther()
                .check(CLASSES);
    }

    @Test
    void onlyTheSharedRuntimeSizesBatchesAndAsksWhetherATaskWasKilled() {
        noClasses()
                .that()
                .resideInAnyPackage(OPERATORS)
                .should()
                .callMethodWhere(target(name("killTaskIfInterrupted")))
                .orShould()
                .callMethod(Settings.class, "batchBytes")
                .orShould()
                .callMethod(Device.class, "batchBytes")
                .check(CLASSES);
    }

    @Test
    void operatorsOpenDevicesSpillAndShuffleOnlyThroughTheSharedRuntime() {
        noClasses()
                .that()
                .resideInAnyPackage(OPERATORS)
                .should()
                .dependOnClassesThat(belongToAnyOf(
                        Devices.Lease.class, DiskBlockManager.class, UnsafeExternalRowSorter.class, ShuffledRDD.class))
                .orShould()
                .callConstructorWhere(target(owner(equivalentTo(ShuffleDependency.class))))
                .check(CLASSES);
    }

    @Test
    void onlyTheSearchReadsK() {
        noClasses()
                .that()
                .resideOutsideOfPackage("dev.gpuops.spark.nearest.search")
                .should()
                .callMethod(Wanted.class, "k")
                .check(CLASSES);
    }

    /**
     * Treats {@code dev.gpuops} and {@code dev.gpuops.kernel}, gpu-native's public API, as one package, because their
     * released signatures refer to each other: a {@code KernelCall} takes a {@code Kernel}, whose buffers have an
     * {@code ElementType}.
     */
    @Test
    void noPackagesDependOnEachOtherInACycle() {
        SliceAssignment packages = new SliceAssignment() {
            @Override
            public SliceIdentifier getIdentifierOf(JavaClass type) {
                String name = type.getPackageName();
                return isOurs(type)
                        ? SliceIdentifier.of(name.equals("dev.gpuops.kernel") ? "dev.gpuops" : name)
                        : SliceIdentifier.ignore();
            }

            @Override
            public String getDescription() {
                return "our packages";
            }
        };
        slices().assignedFrom(packages).should().beFreeOfCycles().check(CLASSES);
    }

    @Test
    void noTwoClassesShareAName() {
        assertThat(CLASSES.stream()
                        .filter(ArchitectureTest::isOurs)
                        .map(JavaClass::getSimpleName)
                        .filter(name -> name.matches("[A-Z].*")))
                .contains("Device", "CpuQueue", "CudaQueue", "Column")
                .doesNotHaveDuplicates();
    }

    /** Excludes the third-party libraries that the bundle relocates under {@code dev.gpuops.shaded}. */
    private static boolean isOurs(JavaClass type) {
        return type.getName().startsWith("dev.gpuops.") && !type.getName().startsWith("dev.gpuops.shaded.");
    }

    @Test
    void theBundleHoldsNothingThatSparkShipsAndNothingOfTheTests() throws IOException {
        try (JarFile bundle = new JarFile(TestSpark.ROOT
                .resolve("spark-ops/target/gpuops-spark-bundle.jar")
                .toFile())) {
            assertThat(bundle.stream().map(ZipEntry::getName))
                    .contains("dev/gpuops/Device.class")
                    .noneMatch(name -> name.matches(
                            "(?i)(org/apache/|org/slf4j/|scala/|io/netty/).+|.*simulat.*|.*/libcu(da|blas)\\..*"));
        }
    }

    @Test
    void theBundleHasALicenceForEachLibraryThatItHolds() throws IOException {
        String folder = "META-INF/licenses/";
        try (JarFile bundle = new JarFile(Command.BUNDLE.toFile())) {
            List<String[]> libraries = new String(
                            bundle.getInputStream(bundle.getEntry(folder + "README.txt"))
                                    .readAllBytes(),
                            UTF_8)
                    .lines()
                    .filter(line -> line.contains("https:"))
                    .map(line -> line.split(" *\\| "))
                    .toList();
            List<String> listed = libraries.stream()
                    .flatMap(library -> Stream.of(library[1].split(" ")))
                    .toList();

            assertThat(libraries.stream().flatMap(library -> Stream.of(library[2].split(" "))))
                    .allSatisfy(text ->
                            assertThat(bundle.getEntry(folder + text).getSize()).isGreaterThan(100));
            assertThat(bundle.stream()
                            .map(ZipEntry::getName)
                            .filter(name -> name.matches("(?!dev/gpuops/(?!shaded/)).*\\.(class|so[.0-9]*)"))
                            .map(name -> name.endsWith(".class") ? name : name.replaceFirst(".*/", "")))
                    .contains("libopenblas.so.0")
                    .allMatch(name -> listed.stream().anyMatch(name::startsWith));
        }
    }
}
