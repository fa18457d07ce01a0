package dev.gpuops.tests.plans;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/** Unit tests of the query generator and the shrinker, which need no cluster. */
class GeneratorTest {
    private static final List<Query> QUERIES =
            LongStream.range(0, 2000).mapToObj(Generator::query).toList();

    @Test
    void aSeedGivesOneQuery() {
        assertThat(Generator.query(7)).isEqualTo(QUERIES.get(7));
        assertThat(Script.text(QUERIES.get(8))).isNotEqualTo(Script.text(QUERIES.get(7)));
    }

    @Test
    void everyConstructOccurs() {
        assertThat(QUERIES.stream()
                        .flatMap(query -> query.tree().parts())
                        .map(part -> part.construct().name())
                        .distinct())
                .containsAll(Grammar.ALL.names());
    }

    @Test
    void noTwinUsesGpuOps() {
        assertThat(QUERIES.stream().map(Query::twin)).noneMatch(twin -> twin.matches("(?is).*(gpu|arrow).*"));
    }

    @Test
    void shrinkingKeepsOnlyWhatTheFaultNeeds() {
        Predicate<Query> isFaulty = query ->
                Script.text(query).contains(" OFFSET ") && query.settings().containsKey("spark.gpuops.sql.sort");
        Query large = QUERIES.stream()
                .filter(query -> isFaulty.test(query) && query.tree().size() > 30)
                .filter(query -> !Script.text(query).contains("GpuOps.sort"))
                .findFirst()
                .orElseThrow();

        Query small = Shrinker.shrink(large, isFaulty, Duration.ofMinutes(1));

        assertThat(Script.text(small))
                .as("no column is left but the two that all rows have, and the sort key")
                .matches("SELECT \\* FROM \\(SELECT id, k(?:, (\\w+))? FROM mixed\\)"
                        + " ORDER BY ((k|\\1) ASC, id|id DESC)( LIMIT 9)? OFFSET 9");
        assertThat(small.settings()).containsOnlyKeys("spark.gpuops.sql.sort");
    }
}
