package dev.gpuops.cuda.runtime;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * Makes a 64-bit ELF library depend on another version of a shared library.
 *
 * <p>There is no JCuda for CUDA 13, but the functions that we call did not change. JCuda's JNI libraries name
 * {@code libcublas.so.12} and {@code libnvrtc.so.12} both as a file and as the version of each symbol, so a symbolic link
 * would not do. Both uses share one string, and the dynamic linker also compares that string's hash.
 */
final class ElfDependency {
    // Offsets in the file's header, a section's header, an Elf64_Verneed and an Elf64_Vernaux.
    private static final int SECTION_TABLE = 0x28;
    private static final int SECTION_HEADER_BYTES = 0x3a;
    private static final int SECTION_COUNT = 0x3c;
    private static final int SECTION_TYPE = 0x04;
    private static final int SECTION_OFFSET = 0x18;
    private static final int SECTION_LINK = 0x28;
    private static final int SECTION_INFO = 0x2c;
    private static final int NEED_FIRST_VERSION = 8;
    private static final int NEED_NEXT = 12;
    private static final int VERSION_HASH = 0;
    private static final int VERSION_NAME = 8;

    private static final int SHT_GNU_VERNEED = 0x6ffffffe;

    private ElfDependency() {}

    /** Changes {@code library} in place. The two names must have the same length. */
    static void rename(byte[] library, String from, String to) {
        ByteBuffer elf = ByteBuffer.wrap(library).order(ByteOrder.LITTLE_ENDIAN);
        ByteBuffer wanted = ByteBuffer.wrap((from + "\0").getBytes(US_ASCII));
        for (int section = 0; section < elf.getShort(SECTION_COUNT); section++) {
            int header = headerOf(elf, section);
            if (elf.getInt(header + SECTION_TYPE) != SHT_GNU_VERNEED) {
                continue;
            }
            int strings = (int) elf.getLong(headerOf(elf, elf.getInt(header + SECTION_LINK)) + SECTION_OFFSET);
            int need = (int) elf.getLong(header + SECTION_OFFSET);
            for (int left = elf.getInt(header + SECTION_INFO); left > 0; left--) {
                int version = need + elf.getInt(need + NEED_FIRST_VERSION);
                int name = strings + elf.getInt(version + VERSION_NAME);
                if (elf.slice(name, wanted.capacity()).equals(wanted)) {
                    elf.put(name, to.getBytes(US_ASCII)).putInt(version + VERSION_HASH, hash(to));
                    return;
                }
                need += elf.getInt(need + NEED_NEXT);
            }
        }
        throw new UnsatisfiedLinkError("this build of JCuda does not link to " + from);
    }

    private static int headerOf(ByteBuffer elf, int section) {
        return (int) elf.getLong(SECTION_TABLE) + section * elf.getShort(SECTION_HEADER_BYTES);
    }

    /** The hash function of the System V ABI. */
    private static int hash(String name) {
        int hash = 0;
        for (byte letter : name.getBytes(US_ASCII)) {
            hash = (hash << 4) + letter;
            hash = (hash ^ ((hash >>> 24) & 0xf0)) & 0x0fffffff;
        }
        return hash;
    }
}
