#include "dense/products.hpp"
#include "dense/reflections.hpp"

namespace pinvit {

// The build names the table after the instruction set.
const Kernels KERNELS{product, dots, sum, reflect, diagonalise};

}  // namespace pinvit
