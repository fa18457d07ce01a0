// Instructions that move bits between registers, and those that convert addresses.
#include "ptx/block.h"
#include "ptx/instructions/lanewise.h"

namespace simulator::ptx {
namespace {

// For pack and unpack, Instruction::variant is the width of each part in bits.

void pack(Warp& warp, const Instruction& instruction, Lanes lanes) {
    uint64_t mask = (uint64_t{1} << instruction.variant) - 1;
    forEachLane(lanes, [&](int lane) {
        uint64_t whole = 0;
        for (int part = instruction.operandCount - 1; part > 0; part--) {
            whole = whole << instruction.variant | (warp.row(instruction.operands[part])[lane] & mask);
        }
        warp.row(instruction.operands[0])[lane] = whole;
    });
}

void unpack(Warp& warp, const Instruction& instruction, Lanes lanes) {
    int parts = instruction.operandCount - 1;
    forEachLane(lanes, [&](int lane) {
        uint64_t whole = warp.row(instruction.operands[parts])[lane];
        for (int part = 0; part < parts; part++)
            warp.row(instruction.operands[part])[lane] = whole >> part * instruction.variant;
    });
}

void addOffset(Warp& warp, const Instruction& instruction, Lanes lanes) {
    apply<uint64_t, uint64_t>(warp, instruction, lanes, [&](uint64_t address) { return address + instruction.offset; });
}

void testSpace(Warp& warp, const Instruction& instruction, Lanes lanes) {
    apply<bool, uint64_t>(warp, instruction, lanes, [&](uint64_t address) {
        uint64_t window = address >> 32 << 32;
        if (instruction.space == Space::global) return window != sharedWindow && window != localWindow;
        return window == (instruction.space == Space::shared ? sharedWindow : localWindow);
    });
}

/** Copies a call's argument or result within local memory. The operands are the destination, source and size. */
void copyLocal(Warp& warp, const Instruction& instruction, Lanes lanes) {
    auto operand = [&](int index) { return warp.row(instruction.operands[index])[0]; };
    forEachLane(lanes, [&](int lane) {
        auto bytes = [&](int index) {
            return warp.block.memory.locate(Space::local, operand(index), operand(2), warp.firstThread + lane).bytes;
        };
        std::memcpy(bytes(0), bytes(1), operand(2));
    });
}

Semantics defineCopy(Opcode& opcode, Instruction& instruction) {
    int bits = opcode.takeType().bits;
    int parts = instruction.operandCount - 1;
    if (parts != 2 && parts != 4) return lanewise<uint64_t, uint64_t>([](uint64_t value) { return value; });
    instruction.variant = bits / parts;
    return {opcode.results == 1 ? pack : unpack, 1 + parts};
}

}  // namespace

Semantics defineMove(Opcode& opcode, Instruction& instruction) {
    if (opcode.name == "mov") return defineCopy(opcode, instruction);
    if (opcode.name == copyLocalOpcode) return {copyLocal, 3};
    if (opcode.name == "selp") {
        opcode.takeType();
        return lanewise<uint64_t, uint64_t, uint64_t, bool>(
            [](uint64_t a, uint64_t b, bool first) { return first ? a : b; });
    }
    if (opcode.name == "cvta" && opcode.take("u64")) {
        Space space = opcode.takeSpace();
        int64_t window = space == Space::shared ? sharedWindow : space == Space::local ? localWindow : 0;
        instruction.offset = opcode.take("to") ? -window : window;
        return {addOffset, 2};
    }
    if (opcode.name == "isspacep") {
        Space space = instruction.space = opcode.takeSpace();
        if (space == Space::global || space == Space::shared || space == Space::local) return {testSpace, 2};
    }
    return {};
}

}  // namespace simulator::ptx
