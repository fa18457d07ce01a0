// Kernels that copy and transpose the members of batches, and list their addresses, for any element type.
#include "runtime.cuh"

struct Copy {
    Batch source;
    Batch target;
    Index count;
    Index bytes;
};

template <class Unit>
__device__ void copyAs(const Copy& copy) {
    Index length = copy.bytes / sizeof(Unit);
    forEachItem(copy.count * length, [&](Index item) {
        Index member = item / length;
        Index offset = item - member * length;
        copy.target.at<Unit>(member)[offset] = copy.source.at<const Unit>(member)[offset];
    });
}

extern "C" __global__ void copy1(const Copy copy) {
    copyAs<unsigned char>(copy);
}
extern "C" __global__ void copy2(const Copy copy) {
    copyAs<unsigned short>(copy);
}
extern "C" __global__ void copy4(const Copy copy) {
    copyAs<unsigned>(copy);
}
extern "C" __global__ void copy8(const Copy copy) {
    copyAs<Word>(copy);
}
extern "C" __global__ void copy16(const Copy copy) {
    copyAs<uint4>(copy);
}

struct Transposition {
    Batch source;
    Batch target;
    Index count;
    Index rows;
    Index columns;
    Index bytes;
    // XORed into an element's last 64-bit word. Setting the top bit conjugates a complex element, since that bit is the
    // sign of the imaginary part.
    Word flip;
};

template <class Unit>
__device__ void move(const char* source, Index from, char* target, Index to) {
    reinterpret_cast<Unit*>(target)[to] = reinterpret_cast<const Unit*>(source)[from];
}

// Writes are coalesced. Reads are not: a warp reads down a source column, and the warps of the next columns find the
// rest of each sector in the cache.
extern "C" __global__ void transpose(const Transposition call) {
    Index length = call.rows * call.columns;
    forEachItem(call.count * length, [&](Index item) {
        Index member = item / length;
        Index to = item - member * length;
        Index column = to / call.rows;
        Index from = (to - column * call.rows) * call.columns + column;
        const char* source = call.source.at<const char>(member);
        char* target = call.target.at<char>(member);
        if (call.bytes == 1) return move<char>(source, from, target, to);
        if (call.bytes == 2) return move<short>(source, from, target, to);
        if (call.bytes == 4) return move<int>(source, from, target, to);
        if (call.bytes == 16) {
            move<Word>(source, 2 * from, target, 2 * to);
            from = 2 * from + 1;
            to = 2 * to + 1;
        }
        reinterpret_cast<Word*>(target)[to] = reinterpret_cast<const Word*>(source)[from] ^ call.flip;
    });
}

struct Listing {
    Batch batch;
    Index count;
    char** table;
};

// Writes the pointer table of a strided batch on the device, which saves uploading it.
extern "C" __global__ void list(const Listing listing) {
    forEachItem(listing.count, [&](Index member) { listing.table[member] = listing.batch.at<char>(member); });
}
