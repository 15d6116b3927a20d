// S- S+ as an operator of at most nine channels. It is S^2 - Sz (Sz + 1), so it vanishes on the states with S = Sz.
#pragma once

#include "tensor/operator.hpp"

namespace pinvit {

// The sites come in pairs, spin up and then spin down, with these `charges`.
Operator spin_excess_operator(const std::vector<int>& charges);

}  // namespace pinvit
