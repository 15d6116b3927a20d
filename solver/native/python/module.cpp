// solver._native. Its Python signatures are in solver/_native.pyi.
#include <optional>

#include "dense/blas.hpp"
#include "dense/davidson.hpp"
#include "operators/mpo.hpp"
#include "operators/spin.hpp"
#include "python/casters.hpp"
#include "python/working.hpp"
#include "tensor/algebra.hpp"
#include "tensor/census.hpp"
#include "tensor/entries.hpp"
#include "tensor/labels.hpp"
#include "tensor/occupations.hpp"
#include "tensor/product_sum.hpp"
#include "tensor/sampling.hpp"
#include "tensor/sketch.hpp"
#include "tensor/sweep.hpp"
#include "tensor/truncation.hpp"

namespace pinvit {
namespace {

const py::call_guard<Working> working;

template <class Routine>
void borrow(Routine& routine, const char* name, const char* module = "scipy.linalg.cython_lapack") {
    const py::capsule capsule = py::module_::import(module).attr("__pyx_capi__")[name];
    routine = reinterpret_cast<Routine>(capsule.get_pointer());
}

void bind_dense(py::module_& m) {
    borrow(dgemm, "dgemm", "scipy.linalg.cython_blas");
    borrow(lapack.dgeqrf, "dgeqrf"), borrow(lapack.dorgqr, "dorgqr");
    borrow(lapack.dsyevd, "dsyevd"), borrow(lapack.dsyev, "dsyev");
    m.def("instruction_sets", instruction_sets);
    m.def("use_instruction_set", use_instruction_set);
    m.def("release_spare_memory", release_spare_memory);
    m.def("column_basis", [](const Matrix& matrix) { return column_basis(matrix); });
    m.def("eigenpairs", [](const Matrix& matrix) {
        if (matrix.rows != matrix.columns) throw std::invalid_argument("the matrix is not square");
        auto [values, vectors] = eigenpairs(matrix);
        return std::pair{values, vectors};
    });
    m.def("left_singular", [](const Matrix& matrix, bool rough) {
        auto [values, vectors] = left_singular(matrix, rough);
        return std::pair{vectors, values};
    });
    m.def("lowest_pairs", [](py::function apply, const Matrix& start, const Numbers& diagonal, double spacing,
                             double gain, int max_steps, Random random) {
        if (Size(diagonal.size()) != start.columns)
            throw std::invalid_argument("the diagonal does not fit the vectors");
        const auto product = [&](const Matrix& vectors) {
            return in_python([&] { return apply(vectors).cast<Matrix>(); });
        };
        Working guard;
        auto [values, vectors, norms] = lowest_pairs(product, start, diagonal.data(), spacing, gain, max_steps, random);
        return std::tuple{values, vectors, norms};
    });
}

Core checked_core(int step, Ranks inputs, Blocks blocks) {
    Core core{step, std::move(inputs), std::move(blocks)};
    core.require_fit();
    return core;
}

Basis checked_basis(int root, const std::vector<Core>& cores) {
    Basis basis{root};
    for (const Core& core : cores) {
        if (core.inputs != basis.ranks()) throw std::invalid_argument("a core does not fit the one before it");
        basis.cores.push_back(core);
    }
    return basis;
}

void bind_states(py::module_& m) {
    py::class_<Core>(m, "Core")
        .def(py::init(&checked_core), py::arg("step"), py::arg("inputs"), py::arg("blocks"))
        .def_readonly("step", &Core::step)
        .def_readonly("inputs", &Core::inputs)
        .def_readonly("blocks", &Core::blocks)
        .def_property_readonly("ranks", &Core::ranks)
        .def("slices",
             [](const Core& core) {
                 py::list slices;
                 for (const auto& [old, occupied, fresh, matrix] : core.slices())
                     slices.append(py::make_tuple(old, occupied, fresh, array_of(matrix)));
                 return slices;
             })
        .def("reversed", &Core::reversed)
        .def("after", &Core::after)
        .def("__reduce__", [](const Core& core) {
            return py::make_tuple(py::type::of<Core>(), py::make_tuple(core.step, core.inputs, core.blocks));
        });
    const auto cores_of = [](const Basis& basis) { return py::tuple(py::cast(std::vector(basis.cores))); };
    py::class_<Basis>(m, "Basis")
        .def(py::init(&checked_basis), py::arg("root"), py::arg("cores") = py::tuple())
        .def_readonly("root", &Basis::root)
        .def_property_readonly("cores", cores_of)
        .def_property_readonly("ranks", &Basis::ranks)
        .def_property_readonly("trivial_change", &Basis::trivial_change)
        .def_property_readonly("steps",
                               [](const Basis& basis) {
                                   std::vector<int> steps;
                                   for (const Core& core : basis.cores) steps.push_back(core.step);
                                   return steps;
                               })
        .def_property_readonly("inputs",
                               [](const Basis& basis) {
                                   py::list sizes;
                                   for (const Core& core : basis.cores) sizes.append(core.inputs);
                                   return sizes;
                               })
        .def_property_readonly("totals",
                               [](const Basis& basis) {
                                   std::vector<Size> totals;
                                   for (const Core& core : basis.cores) totals.push_back(total(core.inputs));
                                   totals.push_back(total(basis.ranks()));
                                   return totals;
                               })
        .def_property_readonly("stored",
                               [](const Basis& basis) {
                                   Size count = 0;
                                   for (const Core& core : basis.cores)
                                       for (const auto& [charge, block] : core.blocks) count += block.size();
                                   return count;
                               })
        .def("grown",
             [](Basis basis, int step, Blocks blocks) {
                 basis.cores.push_back(checked_core(step, basis.ranks(), std::move(blocks)));
                 return basis;
             })
        .def("shortened",
             [](Basis basis) {
                 if (basis.sites()) basis.cores.pop_back();
                 return basis;
             })
        .def("__reduce__", [=](const Basis& basis) {
            return py::make_tuple(py::type::of<Basis>(), py::make_tuple(basis.root, cores_of(basis)));
        });
    m.def(
        "fused_ranks",
        [](const Ranks& inputs, int step, const std::optional<Ranks>& allowed) {
            return fused_ranks(inputs, step, allowed ? &*allowed : nullptr);
        },
        py::arg("inputs"), py::arg("step"), py::arg("allowed") = py::none());
    py::class_<Census>(m, "Census")
        .def(py::init<const std::vector<int>&, int>())
        .def("left", &Census::left)
        .def("right", &Census::right)
        .def("fused", &Census::fused);
    m.def("from_entries", [](const std::vector<int>& charges,
                             const py::array_t<bool, py::array::c_style | py::array::forcecast>& occupied,
                             const Matrix& values, Size position) {
        if (occupied.ndim() != 2) throw std::invalid_argument("the configurations are not rows");
        const Strided<const bool> rows{occupied.data(), occupied.shape(0), occupied.shape(1), occupied.shape(1)};
        Working guard;
        return from_entries(charges, rows, values, position);
    });
    m.def("chain_sectors", [](const std::vector<int>& charges, int total) {
        auto [left, right] = chain_sectors(charges, total);
        return std::pair{left, right};
    });
}

void bind_algebra(py::module_& m) {
    m.def("inner", inner, working);
    m.def("joined", joined, working);
    m.def("moved", moved, working);
    m.def("without_labels", without_labels, working);
    m.def("labelled_part", labelled_part, working);
    m.def("product_sum", product_sum, working);
    m.def("occupation_sum", occupation_sum, working);
    m.def("mean_occupations", mean_occupations, working);
    m.def(
        "noise",
        [](const State& like, Size columns, const Matrix& factors, Size width, Random random) {
            return noise(like, columns, factors, width, random);
        },
        working);
    py::class_<Spectrum>(m, "Spectrum")
        .def(py::init([](State state, double resolution) {
            Working guard;
            return Spectrum(std::move(state), resolution);
        }))
        .def("values",
             [](const Spectrum& spectrum, bool right) {
                 std::vector<Map<int, Numbers>> bonds;
                 for (const Bond& bond : right ? spectrum.right : spectrum.left) {
                     bonds.emplace_back();
                     for (const auto& [charge, pairs] : bond) bonds.back()[charge] = pairs.values;
                 }
                 return bonds;
             })
        .def(
            "truncated",
            [](const Spectrum& spectrum, double tolerance, Size max_rank) {
                auto [state, error, threshold, capped] = spectrum.truncated(tolerance, max_rank);
                return std::tuple{std::move(state), error, threshold, capped};
            },
            working);
}

void bind_operators(py::module_& m) {
    py::class_<Operator>(m, "Operator")
        .def_property_readonly("ranks", [](const Operator& op) { return py::tuple(py::cast(op.ranks())); })
        .def("plus_occupations", &Operator::plus_occupations, working);
    m.def("hamiltonian_operator",
          [](const Array& one_body, const std::vector<Array>& two_body, std::vector<int> charges) {
              const Size sites = Size(charges.size()), orbitals = two_body.size() == 4 ? sites / 2 : sites;
              Integrals integrals{one_body.data(), std::move(charges), {}, {}, {}};
              for (const Array& tensor : two_body)
                  if (tensor.size() == orbitals * orbitals * orbitals * orbitals)
                      integrals.tensors.push_back(tensor.data());
              if (one_body.size() != sites * sites || integrals.tensors.size() != (orbitals < sites ? 4 : 1) ||
                  (orbitals < sites && sites % 2))
                  throw std::invalid_argument("the integrals do not fit the sites");
              Working guard;
              return hamiltonian_operator(integrals);
          });
    m.def("spin_excess_operator", spin_excess_operator, working);
    m.def("listed_operator", [](const Array& one_body, std::vector<std::array<int, 4>> sites,
                                std::vector<double> values, std::vector<int> charges) {
        const int count = int(charges.size());
        bool fits = one_body.size() == Size(count) * count && sites.size() == values.size();
        for (const auto& [p, q, r, s] : sites) fits &= 0 <= p && p < q && q < count && 0 <= r && r < s && s < count;
        if (!fits || !std::is_sorted(sites.begin(), sites.end()))
            throw std::invalid_argument("the integrals do not fit the sites");
        const Integrals integrals{one_body.data(), std::move(charges), {}, std::move(sites), std::move(values)};
        Working guard;
        return hamiltonian_operator(integrals);
    });
    m.def(
        "matrix_elements",
        [](const Operator& op, const State& bra, const std::optional<State>& ket) {
            return matrix_elements(op, bra, ket ? &*ket : nullptr);
        },
        working);

    py::class_<Widths>(m, "Widths")
        .def_static("full", &Widths::full)
        .def_static("reached", &Widths::reached)
        .def("limited", &Widths::limited)
        .def_property_readonly("cost", &Widths::cost);
    m.def("sketched_product", sketched_product, working);
    m.def("projected_product", projected_product, working);
    m.def(
        "sampled_squares",
        [](const Operator& op, const State& state, const Numbers& values, const Cube& factors, Size width,
           const std::optional<State>& minus, Random random) {
            return sampled_squares(op, state, values, factors, width, minus ? &*minus : nullptr, random);
        },
        working);

    py::class_<SweepPlan>(m, "SweepPlan").def(py::init<double, double, double, int, int, Size, Size, double, double>());
    py::class_<Sweeper>(m, "Sweeper")
        .def(py::init([](const Operator& op, const State& state, Random random, double memory) {
            Working guard;
            return Sweeper(op, state, random.bits(), memory);
        }))
        .def("state", &Sweeper::state, working)
        .def("mix", [](Sweeper& sweeper, const Matrix& matrix) { sweeper.mix(matrix); })
        .def("fork", &Sweeper::fork, working)
        .def("sweep", &Sweeper::sweep, working)
        .def("variances", &Sweeper::variances, working)
        .def_readonly("threshold", &Sweeper::threshold)
        .def_readonly("capped", &Sweeper::capped);
}

}  // namespace
}  // namespace pinvit

PYBIND11_MODULE(_native, m) {
    using namespace pinvit;
    m.def("take_limits_from", [](py::function source) { Working::source = source.release(); });
    py::register_local_exception_translator([](std::exception_ptr error) {
        try {
            if (error) std::rethrow_exception(error);
        } catch (const Breakdown& breakdown) {
            py::set_error(py::module_::import("numpy.linalg").attr("LinAlgError"), breakdown.what());
        }
    });
    bind_dense(m), bind_states(m), bind_algebra(m), bind_operators(m);
}
