package dev.gpuops.spark.exchange;

import org.apache.spark.HashPartitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.rdd.ShuffledRDD;
import scala.Tuple2;
import scala.reflect.ClassTag;
import scala.reflect.ClassTag$;

/** Sends whole batches of bytes through Spark's shuffle. */
public final class Shuffles {
    private Shuffles() {}

    /**
     * Sends each byte array to the partition whose id is its key. With these key and value types Spark only copies
     * bytes, whichever serializer is configured.
     */
    public static JavaRDD<byte[]> send(JavaPairRDD<Integer, byte[]> addressed, int partitions) {
        ClassTag<Integer> keys = ClassTag$.MODULE$.apply(int.class);
        ClassTag<byte[]> values = ClassTag$.MODULE$.apply(byte[].class);
        RDD<Tuple2<Integer, byte[]>> shuffled = new ShuffledRDD<Integer, byte[], byte[]>(
                addressed.rdd(), new HashPartitioner(partitions), keys, values, values);
        return shuffled.toJavaRDD().map(Tuple2::_2);
    }
}
