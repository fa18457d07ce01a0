#include "ptx/tokens.h"

#include <algorithm>
#include <cctype>

#include "core/failure.h"

namespace simulator::ptx {
namespace {

bool isBlank(char character) {
    return std::isspace(static_cast<unsigned char>(character));
}

bool isWordCharacter(char character) {
    return std::isalnum(static_cast<unsigned char>(character)) ||
           std::string_view("_$%.").find(character) != std::string_view::npos;
}

}  // namespace

void Tokens::skipBlanks() {
    auto at = [&](std::string_view prefix) { return text.substr(end, prefix.size()) == prefix; };
    auto skipPast = [&](std::string_view closing) {
        size_t found = text.find(closing, end);
        end = found == std::string_view::npos ? text.size() : found + closing.size();
    };
    while (end < text.size()) {
        if (isBlank(text[end])) {
            end++;
        } else if (at("//") || at(".loc ") || at(".loc\t") || at(".file")) {
            // .loc and .file are the only directives that end at the newline, so skip them like line comments.
            skipPast("\n");
        } else if (at("/*")) {
            skipPast("*/");
        } else {
            return;
        }
    }
}

void Tokens::advance() {
    skipBlanks();
    size_t start = end;
    if (end < text.size() && text[end] == '"') {
        end = std::min(text.find('"', end + 1), text.size() - 1) + 1;
    } else if (end < text.size() && !isWordCharacter(text[end])) {
        end++;
    } else {
        while (end < text.size() && (isWordCharacter(text[end]) || text.substr(end, 2) == "::")) {
            end += text[end] == ':' ? 2 : 1;
        }
    }
    current = text.substr(start, end - start);
}

std::string Tokens::next() {
    if (current.empty()) fail("the text ends early");
    std::string token(current);
    advance();
    return token;
}

bool Tokens::accept(std::string_view token) {
    if (current != token) return false;
    advance();
    return true;
}

void Tokens::expect(std::string_view token) {
    if (!accept(token)) fail("expected '" + std::string(token) + "'");
}

std::string Tokens::textSince(size_t start) const {
    std::string line;
    for (char character : text.substr(start, position() - start)) {
        if (!isBlank(character)) {
            line += character;
        } else if (!line.empty() && line.back() != ' ') {
            line += ' ';
        }
    }
    return line;
}

void Tokens::fail(const std::string& problem) const {
    long line = 1 + std::count(text.begin(), text.begin() + position(), '\n');
    violate(invalidPtx, "line %ld of the PTX, at '%s': %s", line, std::string(current).c_str(), problem.c_str());
}

}  // namespace simulator::ptx
