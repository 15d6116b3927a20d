// States from a list of their entries. A configuration is a row of occupations.
#pragma once

#include "tensor/state.hpp"

namespace pinvit {

// The state with values(i, d) at the distinct configurations of one total charge in the rows of `occupied`.
State from_entries(const std::vector<int>& charges, const Strided<const bool>& occupied, const View& values,
                   Size position);

}  // namespace pinvit
