// Float arithmetic. The approximate instructions give the host's result, which is within their stated error.
#include "ptx/instructions/floats.h"

namespace simulator::ptx {
namespace {

template <class T, class... Sources, class Function>
Semantics rounded(Function function) {
    static const Function kept = function;
    return {[](Warp& warp, const Instruction& instruction, Lanes lanes) {
                RoundingScope scope(instruction.rounding);
                apply<T, Sources...>(warp, instruction, lanes, [&](Sources... values) {
                    return floatResult<T>(instruction, kept(floatSource(instruction, values)...));
                });
            },
            1 + sizeof...(Sources)};
}

/** PTX's min, or its max if `greatest`. If only one operand is NaN, returns the other. -0 is less than +0. */
template <bool greatest, class T>
T extreme(T a, T b) {
    if (std::isnan(a) || std::isnan(b)) return std::isnan(a) ? b : a;
    if (a == b) return std::signbit(a) == greatest ? b : a;
    return (a > b) == greatest ? a : b;
}

/** rcp.approx.ftz.f64 and rsqrt.approx.ftz.f64 use only the upper 32 bits of their operand and of their result. */
double upperHalf(double value) {
    if (std::isnan(value)) return fromBits<double>(0x7fffffff00000000);
    return fromBits<double>(toBits(flushed(value)) >> 32 << 32);
}

/** div.approx.f32, as a * (1 / b). A subnormal b is divided by directly, because its reciprocal could overflow. */
float roughQuotient(float a, float b) {
    return std::fpclassify(b) == FP_SUBNORMAL ? a / b : a * flushed(1 / b);
}

template <class T>
Semantics defineApproximation(const std::string& name, const Instruction& instruction) {
    if (sizeof(T) == 8 && instruction.flushesSubnormals) {
        if (name == "rcp") return lanewise<double, double>([](double a) { return upperHalf(1 / upperHalf(a)); });
        if (name != "rsqrt") return {};
        return lanewise<double, double>([](double a) { return upperHalf(1 / std::sqrt(upperHalf(a))); });
    }
    if (name == "rsqrt") return rounded<T, T>([](T a) { return 1 / std::sqrt(double{a}); });
    if constexpr (sizeof(T) == 4) {
        if (name == "rcp") return rounded<T, T>([](T a) { return 1 / a; });
        if (name == "sqrt") return rounded<T, T>([](T a) { return std::sqrt(a); });
        if (name == "ex2") return rounded<T, T>([](T a) { return std::exp2(a); });
        if (name == "lg2") return rounded<T, T>([](T a) { return std::log2(a); });
        if (name == "sin") return rounded<T, T>([](T a) { return std::sin(a); });
        if (name == "cos") return rounded<T, T>([](T a) { return std::cos(a); });
        if (name == "tanh") return rounded<T, T>([](T a) { return std::tanh(a); });
        if (name == "div") return rounded<T, T, T>([](T a, T b) { return roughQuotient(a, b); });
    }
    return {};
}

template <class T>
Semantics defineFor(Opcode& opcode, Instruction& instruction) {
    const std::string& name = opcode.name;
    instruction.flushesSubnormals = opcode.take("ftz");
    instruction.saturates = opcode.take("sat");
    if (opcode.take("approx")) return defineApproximation<T>(name, instruction);
    opcode.takeRounding(instruction, {"rn", "rz", "rm", "rp"});
    if (name == "add") return rounded<T, T, T>([](T a, T b) { return a + b; });
    if (name == "sub") return rounded<T, T, T>([](T a, T b) { return a - b; });
    if (name == "mul") return rounded<T, T, T>([](T a, T b) { return a * b; });
    if (name == "fma" || name == "mad") return rounded<T, T, T, T>([](T a, T b, T c) { return std::fma(a, b, c); });
    if (name == "rcp") return rounded<T, T>([](T a) { return 1 / a; });
    if (name == "sqrt") return rounded<T, T>([](T a) { return std::sqrt(a); });
    if (name == "neg") return rounded<T, T>([](T a) { return -a; });
    if (name == "abs") return rounded<T, T>([](T a) { return std::fabs(a); });
    if (name == "copysign") return lanewise<T, T, T>([](T sign, T size) { return std::copysign(size, sign); });
    if (name == "div") {
        opcode.take("full");
        return rounded<T, T, T>([](T a, T b) { return a / b; });
    }
    if (name != "min" && name != "max") return {};
    if (opcode.take("NaN")) {
        if (name == "min")
            return rounded<T, T, T>([](T a, T b) { return std::isunordered(a, b) ? a + b : extreme<false>(a, b); });
        return rounded<T, T, T>([](T a, T b) { return std::isunordered(a, b) ? a + b : extreme<true>(a, b); });
    }
    if (name == "min") return rounded<T, T, T>([](T a, T b) { return extreme<false>(a, b); });
    return rounded<T, T, T>([](T a, T b) { return extreme<true>(a, b); });
}

}  // namespace

Semantics defineFloatArithmetic(Opcode& opcode, Instruction& instruction) {
    if (!opcode.hasFloatType()) return {};
    return forFloat(opcode.takeType(), [&](auto zero) { return defineFor<decltype(zero)>(opcode, instruction); });
}

}  // namespace simulator::ptx
