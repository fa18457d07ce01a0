// Assigns a Row to each register and constant of a kernel, and an address to each variable, on first use.
#pragma once

#include <optional>

#include "ptx/module_variables.h"
#include "ptx/program.h"

namespace simulator::ptx {

class Symbols {
  public:
    struct Place {
        /** Space::parameter only for the kernel's own parameters. Those of device functions are in local memory. */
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
