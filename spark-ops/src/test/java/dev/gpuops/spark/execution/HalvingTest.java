package dev.gpuops.spark.execution;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.ErrorClass;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class HalvingTest {
    @Test
    void everyRowIsDoneOnceAndInOrderWhateverFits() {
        for (int rows = 0; rows < 40; rows++) {
            for (int room = 1; room < 45; room++) {
                int most = room;
                List<Integer> done = new ArrayList<>();
                Halving.inRangesThatFit(rows, (from, to) -> {
                    if (to - from > most) {
                        throw ErrorClass.OUT_OF_MEMORY.error("no room.");
                    }
                    IntStream.range(from, to).forEach(done::add);
                });
                assertThat(done).isEqualTo(IntStream.range(0, rows).boxed().toList());
            }
        }
    }

    @Test
    void itGivesUpAtOneRowAndAtAnyOtherError() {
        assertThat(triesUntilItGivesUp(ErrorClass.OUT_OF_MEMORY)).containsExactly(9, 4, 2, 1);
        assertThat(triesUntilItGivesUp(ErrorClass.SHAPE_MISMATCH)).containsExactly(9);
    }

    private static List<Integer> triesUntilItGivesUp(ErrorClass failure) {
        List<Integer> tries = new ArrayList<>();
        assertThatThrownBy(() -> Halving.firstThatFit(9, (from, to) -> {
                    tries.add(to - from);
                    throw failure.error("it failed.");
                }))
                .hasMessageContaining(failure.id());
        return tries;
    }
}
