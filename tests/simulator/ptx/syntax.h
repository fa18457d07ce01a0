// A PTX module as it was written, before any name is resolved.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace simulator::ptx {

enum class Space : uint8_t { generic, global, constant, shared, local, parameter };

struct Operand {
    enum Kind {
        /** The name of a register, variable, label or function, with an optional offset in `value`. */
        symbol,
        /** An integer, or the bits of a float. */
        number,
        /** The bits of a double, which a single-precision instruction converts. */
        doubleNumber,
        /** A memory address in square brackets. Its expression is the only entry of `elements`. */
        address,
        /** In braces or parentheses. */
        list,
        /** Two destination registers, written "a|b". */
        pair,
    };

    Kind kind = symbol;
    std::string name;
    uint64_t value = 0;
    bool negated = false;
    std::vector<Operand> elements;
};

struct Variable {
    std::string name;
    Space space = Space::global;
    uint32_t alignment = 1;
    uint32_t elementSize = 0;
    /** In bytes. It is 0 for dynamic shared memory. */
    uint64_t size = 0;
    std::vector<Operand> initializer;
};

struct Statement {
    size_t scope = 0;
    /** The guard predicate, as in "@%p1". Its name is empty if the statement is unconditional. */
    Operand guard;
    std::string opcode;
    std::vector<Operand> operands;
    std::string text;
};

/** A pair of braces. Scope 0 is the function's body, and holds its parameters too. */
struct Scope {
    size_t parent = 0;
    /** For "%r<9>" this holds "%r" and 9, and for a single register its name and 0. */
    std::multimap<std::string, uint64_t> registers;
    std::map<std::string, Variable> variables;
    /** The index of the statement that follows each label. */
    std::map<std::string, size_t> labels;
    std::map<std::string, std::vector<Operand>> branchTables;
};

struct Definition {
    std::string name;
    bool isKernel = false;
    std::vector<std::string> parameters;
    std::vector<std::string> results;
    /** From the launch bounds, or 0. */
    int maximumThreads = 0;
    std::vector<Scope> scopes{1};
    std::vector<Statement> statements;
};

struct Source {
    /** The PTX ISA version, as major * 10 + minor. */
    int version = 0;
    /** 80 for sm_80. A target such as sm_90a is exact: no later device runs it. */
    int target = 0;
    bool targetIsExact = false;
    std::map<std::string, Variable> variables;
    std::map<std::string, Definition> functions;
};

}  // namespace simulator::ptx
