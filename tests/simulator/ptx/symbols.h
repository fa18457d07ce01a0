// Gives every register, constant and variable of a kernel its row or address, at its first use.
#pragma once

#include <optional>

#include "ptx/module_variables.h"
#include "ptx/program.h"

namespace simulator::ptx {

class Symbols {
  public:
    struct Place {
        /** Space::parameter only for those of the kernel. The parameters of calls are local memory. */
        Space space;
        uint64_t address;
        uint64_t size;
    };

    Symbols(Program& linked, const Source& module, const ModuleVariables& allocations, const Definition& kernel);

    Row newRow() { return program.rowCount++; }
    Row constant(uint64_t value);

    /** A register, a special register, or a constant that holds a variable's address. */
    Row row(const Definition& function, size_t scope, const Operand& symbol);

    std::optional<Place> variable(const Definition& function, size_t scope, const std::string& name);

  private:
    Place place(const Variable& variable);
    Row reservedShared(const std::string& name);

    Program& program;
    const Source& source;
    const ModuleVariables& moduleVariables;
    std::map<std::pair<const Scope*, std::string>, Row> registers;
    std::map<const Variable*, Place> places;
    uint32_t reservedAddress = 0;
};

}  // namespace simulator::ptx
