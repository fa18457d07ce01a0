package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.AccessTarget.CodeUnitAccessTarget;
import com.tngtech.archunit.core.domain.JavaAccess;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/**
 * Spark's internal APIs change between versions. This checks that every Spark and Arrow member that the bundle refers
 * to exists, including on code paths that no other test runs.
 */
class LinkageTest {
    @Test
    void everyMemberOfSparkAndArrowThatTheBundleUsesExists() {
        List<JavaAccess<?>> uses = new ClassFileImporter()
                        .withImportOption(location -> location.contains("gpuops-spark-bundle.jar"))
                        .importPackages("dev.gpuops")
                        .stream()
                        .map(JavaClass::getAccessesFromSelf)
                        .<JavaAccess<?>>flatMap(Set::stream)
                        .filter(use -> use.getTargetOwner().getName().startsWith("org.apache."))
                        .toList();
        assertThat(uses).hasSizeGreaterThan(100);
        assertThat(uses.stream().filter(use -> !exists(use)).map(JavaAccess::getDescription))
                .isEmpty();
    }

    private static boolean exists(JavaAccess<?> use) {
        Class<?> owner = use.getTargetOwner().reflect();
        if (!(use.getTarget() instanceof CodeUnitAccessTarget code)) {
            return Arrays.stream(owner.getFields())
                    .anyMatch(field -> field.getName().equals(use.getName()));
        }
        Class<?>[] parameters =
                code.getRawParameterTypes().stream().map(JavaClass::reflect).toArray(Class[]::new);
        if (use.getName().equals("<init>")) {
            return Arrays.stream(owner.getDeclaredConstructors())
                    .anyMatch(found -> Arrays.equals(found.getParameterTypes(), parameters));
        }
        return Stream.of(owner.getMethods(), Object.class.getMethods(), owner.getDeclaredMethods())
                .flatMap(Arrays::stream)
                .anyMatch(found -> found.getName().equals(use.getName())
                        && Arrays.equals(found.getParameterTypes(), parameters)
                        && found.getReturnType().equals(code.getRawReturnType().reflect()));
    }
}
