package dev.gpuops.spark.settings;

import dev.gpuops.ErrorClass;
import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.apache.spark.network.util.JavaUtils;

/**
 * One typed setting.
 *
 * @param takes a description of the valid values, for the docs and for errors
 * @param parser parses a value, and throws an {@link IllegalArgumentException} if it is not valid
 */
public record Setting<T>(String key, String defaultValue, String takes, String meaning, Function<String, T> parser) {
    static final String PREFIX = "spark.gpuops.";

    static <E extends Enum<E>> Setting<E> choice(String name, E defaultValue, String meaning) {
        Class<E> type = defaultValue.getDeclaringClass();
        String takes = Arrays.stream(type.getEnumConstants()).map(Setting::word).collect(Collectors.joining(", "));
        return new Setting<>(
                PREFIX + name,
                word(defaultValue),
                "one of " + takes,
                meaning,
                text -> Enum.valueOf(type, text.toUpperCase(Locale.ROOT)));
    }

    static Setting<Long> size(String name, String defaultValue, long most, String meaning) {
        String takes = "a size such as 64m" + (most == Long.MAX_VALUE ? "" : ", up to " + (most >> 30) + "g");
        return of(
                name, defaultValue, takes, meaning, JavaUtils::byteStringAsBytes, bytes -> bytes >= 0 && bytes <= most);
    }

    static Setting<Integer> whole(String name, int defaultValue, int least, String meaning) {
        return of(
                name,
                Integer.toString(defaultValue),
                "a whole number from " + least,
                meaning,
                Integer::valueOf,
                value -> value >= least);
    }

    static <T> Setting<T> of(
            String name,
            String defaultValue,
            String takes,
            String meaning,
            Function<String, T> parser,
            Predicate<T> valid) {
        return new Setting<>(PREFIX + name, defaultValue, takes, meaning, parser.andThen(value -> {
            if (!valid.test(value)) {
                throw new IllegalArgumentException();
            }
            return value;
        }));
    }

    static boolean parseFlag(String text) {
        if (!text.matches("(?i)true|false")) {
            throw new IllegalArgumentException();
        }
        return Boolean.parseBoolean(text);
    }

    T from(Map<String, String> values) {
        String text = values.getOrDefault(key, defaultValue);
        try {
            return parser.apply(text.strip());
        } catch (IllegalArgumentException e) {
            throw ErrorClass.INVALID_SETTING.error("%s is '%s', but takes %s.", key, text, takes);
        }
    }

    private static String word(Enum<?> value) {
        return value.name().toLowerCase(Locale.ROOT);
    }
}
