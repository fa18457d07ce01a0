package dev.gpuops.spark.exchange;

import dev.gpuops.spark.plan.CaseClass;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.spark.FutureAction;
import org.apache.spark.MapOutputStatistics;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeLike;
import org.jspecify.annotations.Nullable;
import scala.Option;
import scala.concurrent.Promise;

/**
 * Holds the fields that Scala's compiler would add to a class that extends the trait {@link ShuffleExchangeLike}. Spark
 * submits and cancels a shuffle's job through these fields. The accessors have the names that Scala's compiler
 * generates.
 */
@SuppressWarnings({"checkstyle:MethodName", "IdentifierName"})
abstract class ShuffleExchangeBase extends ExchangeStandIn implements ShuffleExchangeLike, CaseClass {
    private static final long serialVersionUID = 1L;

    private final transient Promise<MapOutputStatistics> promise = Promise.apply();
    private final transient AtomicReference<Option<FutureAction<MapOutputStatistics>>> job =
            new AtomicReference<>(Option.empty());
    private final transient Lazy<java.util.concurrent.Future<Object>> trigger = new Lazy<>(() ->
            ShuffleExchangeLike.super.org$apache$spark$sql$execution$exchange$ShuffleExchangeLike$$triggerFuture());
    private transient volatile boolean cancelled;

    @Override
    public final Promise<MapOutputStatistics> org$apache$spark$sql$execution$exchange$ShuffleExchangeLike$$promise() {
        return promise;
    }

    @Override
    public final java.util.concurrent.Future<Object>
            org$apache$spark$sql$execution$exchange$ShuffleExchangeLike$$triggerFuture() {
        return trigger.get();
    }

    @Override
    public final AtomicReference<Option<FutureAction<MapOutputStatistics>>> futureAction() {
        return job;
    }

    @Override
    public final void org$apache$spark$sql$execution$exchange$ShuffleExchangeLike$_setter_$futureAction_$eq(
            AtomicReference<Option<FutureAction<MapOutputStatistics>>> initial) {
        job.set(initial.get());
    }

    @Override
    public final boolean org$apache$spark$sql$execution$exchange$ShuffleExchangeLike$$isCancelled() {
        return cancelled;
    }

    @Override
    public final void org$apache$spark$sql$execution$exchange$ShuffleExchangeLike$$isCancelled_$eq(boolean value) {
        cancelled = value;
    }

    @Override
    public final boolean equals(@Nullable Object other) {
        return hasSameFields(other);
    }

    @Override
    public final int hashCode() {
        return fields().hashCode();
    }
}
