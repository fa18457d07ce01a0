package dev.gpuops.bench;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.PrintStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;

/** A script of {@code tests/python} that does its job each time that it is asked, and gives a number. It ends with this JVM. */
final class PythonPeer implements Runnable {
    private final PrintStream requests;
    private final BufferedReader replies;
    private double answer;

    /** The script's BLAS gets so many threads. */
    PythonPeer(String script, int threads, String... arguments) {
        List<String> command =
                new ArrayList<>(List.of("python", System.getProperty("gpuops.bench.python") + "/" + script));
        command.addAll(List.of(arguments));
        ProcessBuilder python = new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.INHERIT);
        python.environment().put("OPENBLAS_NUM_THREADS", Integer.toString(threads));
        try {
            Process process = python.start();
            requests = new PrintStream(process.getOutputStream(), true, StandardCharsets.UTF_8);
            replies = process.inputReader();
            // It has loaded its libraries.
            replies.readLine();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void run() {
        requests.println();
        try {
            answer = Double.parseDouble(Objects.requireNonNull(replies.readLine(), "The peer has ended"));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Of its last run. */
    double answer() {
        return answer;
    }
}
