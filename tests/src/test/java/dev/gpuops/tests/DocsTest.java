package dev.gpuops.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.settings.Settings;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Files;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Checks that the docs list every setting and every error class that the code defines. */
class DocsTest {
    private static String page(String name) throws IOException {
        return Files.readString(TestSpark.ROOT.resolve("docs").resolve(name));
    }

    @Test
    void theTableOfSettingsIsThatOfTheCode() throws IOException {
        String table = Settings.ALL.stream()
                .map(setting -> "| `%s` | %s | %s | %s |\n"
                        .formatted(
                                setting.key(),
                                setting.defaultValue().isEmpty() ? "none" : "`" + setting.defaultValue() + "`",
                                setting.takes(),
                                setting.meaning()))
                .collect(Collectors.joining());
        assertThat(page("settings.md")).contains("| --- |\n" + table + "\n");
    }

    @Test
    void everyErrorClassIsExplained() throws IOException {
        assertThat(page("errors.md"))
                .contains(Stream.of(ErrorClass.values())
                        .map(kind -> "| `" + kind.id() + "` |")
                        .toList());
    }
}
