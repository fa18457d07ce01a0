#include "ptx/symbols.h"

#include <string_view>

namespace simulator::ptx {
namespace {

constexpr std::pair<const char*, Special> specialRegisters[] = {
    {"%tid.x", Special::threadX},
    {"%tid.y", Special::threadY},
    {"%tid.z", Special::threadZ},
    {"%ntid.x", Special::blockWidth},
    {"%ntid.y", Special::blockHeight},
    {"%ntid.z", Special::blockDepth},
    {"%ctaid.x", Special::blockX},
    {"%ctaid.y", Special::blockY},
    {"%ctaid.z", Special::blockZ},
    {"%nctaid.x", Special::gridWidth},
    {"%nctaid.y", Special::gridHeight},
    {"%nctaid.z", Special::gridDepth},
    {"%laneid", Special::lane},
    {"%warpid", Special::warp},
    {"%lanemask_eq", Special::lanesEqual},
    {"%lanemask_lt", Special::lanesBelow},
    {"%lanemask_le", Special::lanesUpTo},
    {"%lanemask_gt", Special::lanesAbove},
    {"%lanemask_ge", Special::lanesFrom},
    {"%dynamic_smem_size", Special::dynamicSharedBytes},
};

constexpr std::string_view reservedPrefix = "%reserved_smem_offset_";

bool declares(const Scope& scope, const std::string& name) {
    for (const auto& [prefix, count] : scope.registers) {
        if (name.compare(0, prefix.size(), prefix) != 0) continue;
        std::string number = name.substr(prefix.size());
        if (count == 0 && number.empty()) return true;
        bool isNumber = !number.empty() && number.find_first_not_of("0123456789") == std::string::npos;
        if (isNumber && std::stoull(number) < count) return true;
    }
    return false;
}

}  // namespace

uint32_t Layout::add(uint64_t bytes, uint32_t alignment) {
    constexpr uint32_t middle = 1 << (slotBits - 1);
    if (bytes + alignment > middle || variables.size() >= (1u << (31 - slotBits))) {
        violate(invalidPtx, "a variable is too large, or there are too many");
    }
    uint32_t address = (variables.size() << slotBits) + middle + alignment;
    uint32_t offset = (size + alignment - 1) / alignment * alignment;
    variables.push_back({address, offset, static_cast<uint32_t>(bytes)});
    size = offset + bytes;
    return address;
}

Symbols::Symbols(Program& linked, const Source& module, const ModuleVariables& allocations, const Definition& kernel)
    : program(linked), source(module), moduleVariables(allocations) {
    program.shared.add(0, 16);
    for (const std::string& name : kernel.parameters) {
        const Variable& parameter = kernel.scopes[0].variables.at(name);
        uint64_t address = parameterWindow + program.parameters.add(parameter.size, parameter.alignment);
        places[&parameter] = {Space::parameter, address, parameter.size};
    }
}

Row Symbols::constant(uint64_t value) {
    auto [entry, isNew] = program.constants.try_emplace(value);
    if (isNew) entry->second = newRow();
    return entry->second;
}

Symbols::Place Symbols::place(const Variable& variable) {
    auto known = places.find(&variable);
    if (known != places.end()) return known->second;
    Place result{variable.space, 0, variable.size};
    if (variable.space == Space::shared) {
        result.address = variable.size == 0 ? program.shared.variables[0].address
                                            : program.shared.add(variable.size, variable.alignment);
    } else if (variable.space == Space::local || variable.space == Space::parameter) {
        result.space = Space::local;
        result.address = program.local.add(variable.size, variable.alignment);
    } else {
        auto allocation = moduleVariables.find(variable.name);
        if (allocation == moduleVariables.end()) violate(invalidPtx, "a global variable inside a function");
        result.address = allocation->second.start;
    }
    return places[&variable] = result;
}

std::optional<Symbols::Place> Symbols::variable(const Definition& function, size_t scope, const std::string& name) {
    for (;; scope = function.scopes[scope].parent) {
        auto found = function.scopes[scope].variables.find(name);
        if (found != function.scopes[scope].variables.end()) return place(found->second);
        if (scope == 0) break;
    }
    auto found = source.variables.find(name);
    if (found == source.variables.end()) return std::nullopt;
    return place(found->second);
}

Row Symbols::reservedShared(const std::string& name) {
    constexpr uint32_t bytes = 1024;
    if (source.target < 80) violate(invalidPtx, "%s needs sm_80", name.c_str());
    if (program.reservedSharedBytes == 0) {
        program.reservedSharedOffset = program.shared.size;
        reservedAddress = program.shared.add(bytes, 16);
        program.reservedSharedBytes = program.shared.size - program.reservedSharedOffset;
    }
    // The PTX manual does not give the values of %reserved_smem_offset_0 and %reserved_smem_offset_1. Cooperative
    // groups need 288 bytes at the latter.
    const std::map<std::string, uint32_t> values = {{"begin", reservedAddress},
                                                    {"end", reservedAddress + bytes},
                                                    {"cap", bytes},
                                                    {"0", reservedAddress},
                                                    {"1", reservedAddress + bytes / 2}};
    auto found = values.find(name.substr(reservedPrefix.size()));
    if (found == values.end()) violate(invalidPtx, "unknown name %s", name.c_str());
    return constant(found->second);
}

Row Symbols::row(const Definition& function, size_t scope, const Operand& symbol) {
    if (auto found = variable(function, scope, symbol.name)) return constant(found->address + symbol.value);
    if (symbol.value != 0) violate(invalidPtx, "an offset on a register");
    for (;; scope = function.scopes[scope].parent) {
        // The sink operand "_" discards a result, so treat it as an ordinary register that nothing reads.
        if (symbol.name == "_" || declares(function.scopes[scope], symbol.name)) {
            auto [entry, isNew] = registers.try_emplace({&function.scopes[scope], symbol.name});
            if (isNew) entry->second = newRow();
            return entry->second;
        }
        if (scope == 0) break;
    }
    if (symbol.name == "WARP_SZ") return constant(warpSize);
    if (symbol.name.rfind(reservedPrefix, 0) == 0) return reservedShared(symbol.name);
    for (const auto& [name, special] : specialRegisters) {
        if (symbol.name != name) continue;
        auto [entry, isNew] = program.specials.try_emplace(special);
        if (isNew) entry->second = newRow();
        return entry->second;
    }
    violate(invalidPtx, "unknown name %s", symbol.name.c_str());
}

}  // namespace simulator::ptx
