// A kernel and the functions that it calls, decoded for the interpreter.
#pragma once

#include <array>

#include "ptx/syntax.h"

namespace simulator::ptx {

constexpr int warpSize = 32;

/** A set of a warp's lanes, one bit each. */
using Lanes = uint32_t;
constexpr Lanes allLanes = 0xffffffff;

/**
 * The index of a row in a warp's register file. A row holds 32 values, one for each lane. Every register, special
 * register and constant has a row.
 */
using Row = uint32_t;
constexpr Row noRow = UINT32_MAX;

struct Warp;
struct Instruction;
using Handler = void (*)(Warp&, const Instruction&, Lanes);

enum class Flow : uint8_t {
    next,
    branch,
    /** Jumps to the address in its operand. */
    returnToCaller,
    exit,
    /** Runs once the whole block has arrived. */
    barrier,
    /** Runs once the lanes named by its last operand have arrived. */
    collective,
};

/**
 * How the race detector treats an access. Volatile, relaxed, acquire, release and atomic accesses are strong, and two
 * strong accesses never race with each other.
 */
enum class Strength : uint8_t { plain, strong, compareAndSwap };

struct Instruction {
    Handler execute = nullptr;
    Flow flow = Flow::next;
    Row guard = noRow;
    bool guardNegated = false;
    /**
     * The operands in PTX order, with vectors and pairs flattened. A memory address is in `base` and `offset` instead.
     */
    std::array<Row, 8> operands{};
    uint8_t operandCount = 0;
    /** Whether the source predicate operand is negated with "!". */
    bool predicateNegated = false;
    uint32_t target = 0;

    Row base = noRow;
    int64_t offset = 0;
    Space space = Space::generic;
    Strength strength = Strength::plain;
    bool releases = false;
    /** Whether it would run on a GPU's double-precision (FP64) units. */
    bool isDouble = false;

    /** A rounding mode of <cfenv>, where 0 is to the nearest. */
    int rounding = 0;
    bool flushesSubnormals = false;
    bool saturates = false;
    /** Selects the operation when several forms of an instruction share one handler. */
    int variant = 0;
};

// A generic address is either a global address, or a shared, local or parameter address plus that state space's window
// base below.
constexpr uint64_t sharedWindow = uint64_t{0x31} << 56;
constexpr uint64_t localWindow = uint64_t{0x32} << 56;
constexpr uint64_t parameterWindow = uint64_t{0x33} << 56;

/**
 * The variables of one state space. Their storage is contiguous, but their addresses are far apart, so that an overrun
 * is detected rather than landing in the next variable.
 */
struct Layout {
    static constexpr int slotBits = 21;

    struct Placed {
        uint32_t address;
        uint32_t offset;
        uint32_t size;
    };

    std::vector<Placed> variables;
    uint32_t size = 0;

    /** Adds a variable and returns its address, which has the requested alignment and deliberately no more. */
    uint32_t add(uint64_t bytes, uint32_t alignment);
};

enum class Special {
    threadX,
    threadY,
    threadZ,
    blockWidth,
    blockHeight,
    blockDepth,
    blockX,
    blockY,
    blockZ,
    gridWidth,
    gridHeight,
    gridDepth,
    lane,
    warp,
    lanesEqual,
    lanesBelow,
    lanesUpTo,
    lanesAbove,
    lanesFrom,
    dynamicSharedBytes,
};

struct Program {
    std::string name;
    int maximumThreads = 0;
    std::vector<Instruction> code;
    /** For messages: the PTX of each instruction. */
    std::vector<std::string> texts;
    uint32_t entry = 0;

    Row rowCount = 0;
    std::map<uint64_t, Row> constants;
    std::map<Special, Row> specials;

    /** The first variable is a placeholder for dynamic shared memory. Each launch fills in its offset and size. */
    Layout shared;
    /**
     * Recursion is not supported, so there is no stack: each function's local variables and parameters have a fixed
     * offset in the thread's local memory.
     */
    Layout local;
    Layout parameters;
    /**
     * The size of the part of `shared` that is reserved for NVIDIA's own headers, such as cooperative groups. It is 0
     * unless the kernel reads a %reserved_smem_offset_* register.
     */
    uint32_t reservedSharedBytes = 0;
    uint32_t reservedSharedOffset = 0;

    int staticSharedBytes() const { return shared.size - reservedSharedBytes; }
};

}  // namespace simulator::ptx
