// A kernel and the functions that it calls, decoded for the interpreter.
#pragma once

#include <array>

#include "ptx/syntax.h"

namespace simulator::ptx {

constexpr int warpSize = 32;

/** A set of a warp's lanes, one bit each. */
using Lanes = uint32_t;
constexpr Lanes allLanes = 0xffffffff;

/** The index of 32 values, one for each lane. Registers, special registers and constants are all rows. */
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

/** How an access takes part in races. Volatile, relaxed and atomic accesses are strong. */
enum class Strength : uint8_t { plain, strong, compareAndSwap };

struct Instruction {
    Handler execute = nullptr;
    Flow flow = Flow::next;
    Row guard = noRow;
    bool guardNegated = false;
    /** In the order written, with vectors and pairs spread out, and without the address. */
    std::array<Row, 8> operands{};
    uint8_t operandCount = 0;
    /** Whether the predicate among the sources has a "!". */
    bool predicateNegated = false;
    uint32_t target = 0;

    Row base = noRow;
    int64_t offset = 0;
    Space space = Space::generic;
    Strength strength = Strength::plain;
    bool releases = false;
    /** Whether it takes the GPU's units for doubles. */
    bool isDouble = false;

    /** A rounding mode of <cfenv>, where 0 is to the nearest. */
    int rounding = 0;
    bool flushesSubnormals = false;
    bool saturates = false;
    /** Tells apart the forms that share a handler. */
    int variant = 0;
};

// A generic address is a device address, or an address of one of these spaces plus its window.
constexpr uint64_t sharedWindow = uint64_t{0x31} << 56;
constexpr uint64_t localWindow = uint64_t{0x32} << 56;
constexpr uint64_t parameterWindow = uint64_t{0x33} << 56;

/** The variables of a space. Their bytes are packed, but their addresses lie far apart, so that overruns show. */
struct Layout {
    static constexpr int slotBits = 21;

    struct Placed {
        uint32_t address;
        uint32_t offset;
        uint32_t size;
    };

    std::vector<Placed> variables;
    uint32_t size = 0;

    /** Returns the address, which is no better aligned than was asked. */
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

    /** Its first variable stands for the dynamic shared memory, whose place and size a launch fills in. */
    Layout shared;
    /** Without recursion, each function's variables and parameters can have one fixed place for each thread. */
    Layout local;
    Layout parameters;
    /** The part of `shared` that is reserved for NVIDIA's own headers. It is there only if the kernel asks where it is.
     */
    uint32_t reservedSharedBytes = 0;
    uint32_t reservedSharedOffset = 0;

    int staticSharedBytes() const { return shared.size - reservedSharedBytes; }
};

}  // namespace simulator::ptx
