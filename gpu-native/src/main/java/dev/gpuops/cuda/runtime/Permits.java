package dev.gpuops.cuda.runtime;

import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The semaphore that limits how many threads have work on the GPU. Thread-safe.
 *
 * <p>A permit covers all streams of a thread, and is released when their work is done. But a thread learns that its
 * work is done only when it awaits a fence, which it may put off indefinitely. So the first waiting thread does not
 * wait for a release: it synchronizes with a holder's streams itself, and then takes over that holder's permit.
 *
 * @param <S> a stream
 */
public final class Permits<S> {
    /** Why a stream needs a permit. */
    public enum Need {
        NONE,
        /** All of the stream's queued work is followed by a fence, so this is a good time to let another thread in. */
        FENCED,
        /** The stream is in the middle of a batch: it has queued work since its last fence. */
        SUBMITTING
    }

    private static final class Turn<S> {
        final long start = System.nanoTime();
        final Map<S, Need> streams = new HashMap<>();
        boolean inCall;
        boolean ending;
    }

    private final int permits;
    private final long graceNanos;
    private final Consumer<S> drain;
    private final Map<Thread, Turn<S>> turns = new HashMap<>();
    private final Lock line = new ReentrantLock(true);

    /**
     * Creates a semaphore with the given number of permits.
     *
     * @param graceNanos how long a thread in the middle of a batch is sure to keep its permit, counted from the grant
     * @param drain waits for the work that a stream has queued
     */
    public Permits(int permits, long graceNanos, Consumer<S> drain) {
        this.permits = permits;
        this.graceNanos = graceNanos;
        this.drain = drain;
    }

    /**
     * Acquires or resumes this thread's permit, before a call that may queue work. It waits only for work on the GPU,
     * so an interrupt does not end the wait.
     */
    public void enter() {
        if (resume()) {
            return;
        }
        line.lock();
        try {
            if (resume()) {
                return;
            }
            Turn<S> ending = awaitFreeOrEndingTurn();
            if (ending != null) {
                try {
                    streamsOf(ending).forEach(drain);
                } finally {
                    remove(ending);
                }
            }
            begin();
        } finally {
            line.unlock();
        }
    }

    /** Ends the call that {@link #enter} began. */
    public synchronized void leave(S stream, Need need) {
        Turn<S> turn = turns.get(Thread.currentThread());
        if (turn != null) {
            turn.inCall = false;
            turn.streams.put(stream, need);
        }
        update(stream, need);
    }

    /** Records that a stream's need has changed. Any thread may call this. */
    public synchronized void update(S stream, Need need) {
        for (Turn<S> turn : turns.values()) {
            turn.streams.computeIfPresent(stream, (same, old) -> need == Need.NONE ? null : need);
        }
        turns.values().removeIf(turn -> !turn.inCall && turn.streams.isEmpty());
        notifyAll();
    }

    private synchronized boolean resume() {
        Turn<S> turn = turns.get(Thread.currentThread());
        if (turn == null || turn.ending) {
            return false;
        }
        turn.inCall = true;
        return true;
    }

    private synchronized void begin() {
        Turn<S> turn = new Turn<>();
        turn.inCall = true;
        turns.put(Thread.currentThread(), turn);
    }

    private synchronized @Nullable Turn<S> awaitFreeOrEndingTurn() {
        boolean interrupted = false;
        try {
            while (turns.size() >= permits) {
                Turn<S> next = turns.values().stream()
                        .min(Comparator.<Turn<S>, Boolean>comparing(turn -> !turn.ending)
                                .thenComparing(turn -> !isBetweenBatches(turn))
                                .thenComparingLong(turn -> turn.start))
                        .orElseThrow();
                long grace = next.start + graceNanos - System.nanoTime();
                next.ending |= grace <= 0 || isBetweenBatches(next);
                if (next.ending && !next.inCall) {
                    return next;
                }
                try {
                    TimeUnit.NANOSECONDS.timedWait(this, next.ending ? Long.MAX_VALUE : grace);
                } catch (InterruptedException e) {
                    interrupted = true;
                }
            }
            // Another permit came free first.
            turns.values().forEach(turn -> turn.ending = false);
            return null;
        } finally {
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
        }
    }

    private boolean isBetweenBatches(Turn<S> turn) {
        return !turn.inCall && !turn.streams.containsValue(Need.SUBMITTING);
    }

    private synchronized List<S> streamsOf(Turn<S> turn) {
        return List.copyOf(turn.streams.keySet());
    }

    private synchronized void remove(Turn<S> turn) {
        turns.values().remove(turn);
    }
}
