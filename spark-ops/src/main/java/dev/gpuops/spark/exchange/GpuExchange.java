package dev.gpuops.spark.exchange;

/** What to test a plan node for, since the class of our exchange is a {@linkplain ExchangeFactory copy}. */
public interface GpuExchange {
    Routing routing();
}
