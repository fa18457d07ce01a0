package dev.gpuops.cuda.runtime;

import java.io.File;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;

/** Where NVIDIA's installers and pip put libraries, often without telling the dynamic linker. */
final class UsualFolders {
    private static final List<String> TOOLKITS = List.of("/usr/local/cuda/lib64", "/usr/local/cuda-1*/lib64");
    private static final String WHEELS = "/lib*/python3*/*-packages/nvidia/*/lib";

    private UsualFolders() {}

    /**
     * Lists the folders that exist: first the CUDA toolkit's, and then those of NVIDIA's wheels in any Python
     * environment that this process would use.
     */
    static List<String> list() {
        return Stream.concat(
                        TOOLKITS.stream().flatMap(toolkit -> expand(new File("/"), toolkit)),
                        pythonPrefixes().flatMap(prefix -> expand(prefix, WHEELS)))
                .map(File::getPath)
                .distinct()
                .toList();
    }

    private static Stream<File> pythonPrefixes() {
        Stream<File> named = Stream.of(
                        variable("VIRTUAL_ENV"), variable("CONDA_PREFIX"), System.getProperty("user.home") + "/.local")
                .filter(prefix -> !prefix.isEmpty())
                .map(File::new);
        // An environment keeps its programs in PREFIX/bin.
        Stream<File> ofPrograms = Stream.concat(
                        Stream.ofNullable(new File(variable("PYSPARK_PYTHON")).getParentFile()),
                        Stream.of(variable("PATH").split(File.pathSeparator, -1))
                                .filter(folder -> !folder.isEmpty())
                                .map(File::new))
                .flatMap(
                        programs -> Stream.ofNullable(programs.getAbsoluteFile().getParentFile()));
        return Stream.concat(named, ofPrograms);
    }

    private static String variable(String name) {
        return System.getenv().getOrDefault(name, "");
    }

    /** The folders under {@code root} that match a path in which * stands for any text, in descending order of name. */
    private static Stream<File> expand(File root, String pattern) {
        Stream<File> found = Stream.of(root);
        for (String step : pattern.substring(1).split("/", -1)) {
            String names = step.replace("*", ".*");
            found = found.flatMap(folder -> Stream.of(Objects.requireNonNullElse(
                            folder.listFiles((parent, name) -> name.matches(names)), new File[0]))
                    .sorted(Comparator.reverseOrder()));
        }
        return found;
    }
}
