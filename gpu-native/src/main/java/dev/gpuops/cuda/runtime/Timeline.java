package dev.gpuops.cuda.runtime;

import dev.gpuops.StreamStatistics;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import jcuda.driver.CUevent;
import jcuda.driver.CUstream;
import jcuda.driver.JCudaDriver;
import org.jspecify.annotations.Nullable;

/** Tracks which of a stream's work is still in flight, what to release when it completes, and how long it took. */
public final class Timeline {
    public enum Activity {
        UPLOAD,
        COMPUTE,
        DOWNLOAD
    }

    private record TimedInterval(Activity activity, CUevent start, CUevent end) {}

    /** The work between two fences. */
    public static final class Segment {
        private final List<TimedInterval> spans = new ArrayList<>();
        private final List<CUevent> events = new ArrayList<>();
        private final List<Runnable> releases = new ArrayList<>();
        private @Nullable CUevent end;
        private boolean underWay;
        private boolean awaited;
        private long heldBytes;
        private long bytesUploaded;
        private long bytesDownloaded;
    }

    private final Context context;
    private final StreamHandles handles;
    private final Deque<Segment> fenced = new ArrayDeque<>();
    private Segment open = new Segment();
    private long heldBytes;
    private long bytesUploaded;
    private long bytesDownloaded;
    private long copyNanos;
    private long computeNanos;
    private long waitNanos;

    public Timeline(Context context, StreamHandles handles) {
        this.context = context;
        this.handles = handles;
    }

    /** Times the work that {@code calls} queue: on the upload stream for an upload, else on the main one. */
    public void run(Activity activity, Runnable calls) {
        CUstream stream = activity == Activity.UPLOAD ? handles.uploads : handles.main;
        TimedInterval last = open.spans.isEmpty() ? null : open.spans.get(open.spans.size() - 1);
        // Consecutive requests of one kind share a timed interval, since a batch may have thousands of small ones.
        // Uploads are timed separately, because the host packs data between them.
        boolean continues = last != null && last.activity() == activity && activity != Activity.UPLOAD;
        TimedInterval span = last != null && continues ? last : new TimedInterval(activity, event(), event());
        open.underWay = true;
        if (!continues) {
            record(span.start(), stream);
        }
        try {
            calls.run();
            record(span.end(), stream);
            if (activity == Activity.UPLOAD) {
                context.check(JCudaDriver.cuStreamWaitEvent(handles.main, span.end(), 0), "cuStreamWaitEvent");
            }
        } catch (RuntimeException e) {
            handles.synchronizeQuietly();
            throw e;
        }
        if (!continues) {
            open.spans.add(span);
        }
    }

    /** Releases {@code bytes} of memory once the work that is queued now is known to be done. */
    void afterWork(long bytes, Runnable release) {
        Segment last = lastUnderWay();
        if (last == null) {
            release.run();
        } else {
            last.releases.add(release);
            last.heldBytes += bytes;
            heldBytes += bytes;
        }
    }

    /** The bytes of memory whose release is waiting for queued work. */
    public long heldBytes() {
        return heldBytes;
    }

    public Permits.Need need() {
        if (open.underWay) {
            return Permits.Need.SUBMITTING;
        }
        return lastUnderWay() == null ? Permits.Need.NONE : Permits.Need.FENCED;
    }

    public Segment fence() {
        if (lastUnderWay() != null) {
            CUevent end = event();
            record(end, handles.main);
            open.end = end;
            open.underWay = true;
        }
        Segment closed = open;
        fenced.add(closed);
        open = new Segment();
        return closed;
    }

    public void await(Segment segment) {
        CUevent end = segment.end;
        if (segment.underWay && end != null) {
            waitFor(() -> context.check(JCudaDriver.cuEventSynchronize(end), "cuEventSynchronize"));
        }
        while (!segment.awaited) {
            Segment oldest = fenced.remove();
            complete(oldest);
            oldest.awaited = true;
            bytesUploaded += oldest.bytesUploaded;
            bytesDownloaded += oldest.bytesDownloaded;
        }
    }

    /** Waits for all work, and releases what it held. Fences still have to be awaited for their errors. */
    public void settle() {
        if (lastUnderWay() != null) {
            waitFor(handles::synchronize);
            completeAll();
        }
    }

    /** Waits for all work and releases what it held, without throwing on a CUDA error. Used when a stream closes. */
    public void settleQuietly() {
        if (lastUnderWay() != null) {
            context.bindQuietly();
            handles.synchronizeQuietly();
        }
        completeAll();
    }

    private void waitFor(Runnable wait) {
        long start = System.nanoTime();
        wait.run();
        addWait(System.nanoTime() - start);
    }

    public void addWait(long nanos) {
        waitNanos += nanos;
    }

    public void addBytes(long uploaded, long downloaded) {
        open.bytesUploaded += uploaded;
        open.bytesDownloaded += downloaded;
    }

    public StreamStatistics statistics() {
        return new StreamStatistics(bytesUploaded, bytesDownloaded, copyNanos, computeNanos, waitNanos);
    }

    private @Nullable Segment lastUnderWay() {
        if (open.underWay) {
            return open;
        }
        // Only the last segment needs checking: work completes in order, and a segment that is fenced while earlier
        // work is in flight counts as in flight itself.
        Segment last = fenced.peekLast();
        return last != null && last.underWay ? last : null;
    }

    private void completeAll() {
        fenced.forEach(this::complete);
        complete(open);
    }

    private void complete(Segment segment) {
        float[] milliseconds = new float[1];
        for (TimedInterval span : segment.spans) {
            int code = JCudaDriver.cuEventElapsedTime(milliseconds, span.start(), span.end());
            long nanos = context.succeeded(code, "cuEventElapsedTime") ? (long) (1e6 * milliseconds[0]) : 0;
            if (span.activity() == Activity.COMPUTE) {
                computeNanos += nanos;
            } else {
                copyNanos += nanos;
            }
        }
        segment.spans.clear();
        handles.giveBack(segment.events);
        segment.events.clear();
        segment.releases.forEach(Runnable::run);
        segment.releases.clear();
        heldBytes -= segment.heldBytes;
        segment.heldBytes = 0;
        segment.underWay = false;
    }

    private CUevent event() {
        CUevent event = handles.borrowEvent();
        open.events.add(event);
        return event;
    }

    private void record(CUevent event, CUstream stream) {
        context.check(JCudaDriver.cuEventRecord(event, stream), "cuEventRecord");
    }
}
