#include <pybind11/numpy.h>

#include "bindings/bindings.hpp"
#include "model/integrity.hpp"
#include "model/link_model.hpp"
#include "model/range_model.hpp"

namespace jlas {
namespace {

using py::literals::operator""_a;

void bind_link_model(py::module_& module) {
  py::class_<LinkModel>(module, "LinkModel")
      .def(py::init<double, double, double, double, double, double, double>(), "noise_m"_a,
           "nlos_share"_a, "early_share"_a, "excess_m"_a, "persistence"_a = 0.0,
           "steady_share"_a = 0.0, "excess_scatter"_a = 0.0)
      .def("copy", [](const LinkModel& model) { return model; })
      .def_readwrite("noise_m", &LinkModel::noise_m)
      .def_readwrite("nlos_share", &LinkModel::nlos_share)
      .def_readwrite("early_share", &LinkModel::early_share)
      .def_readwrite("excess_m", &LinkModel::excess_m)
      .def_readwrite("persistence", &LinkModel::persistence)
      .def("densities",
           [](const LinkModel& model, const Vector& residuals_m, const Vector& variances_m2) {
             require(residuals_m.size() == variances_m2.size(), "each residual needs a variance");
             Table terms(4, residuals_m.size());
             for (Index i = 0; i < residuals_m.size(); ++i) {
               const LinkDensity p = link_density(residuals_m[i], variances_m2[i], model.prior());
               terms.col(i) << p.los, p.nlos, p.early, p.derivative;
             }
             return terms;
           });
}

void bind_range_model(py::module_& module) {
  py::class_<RangeModel, std::shared_ptr<RangeModel>>(module, "RangeModel")
      .def(py::init<Vector, Index, const Indices&, Matrix>())
      .def_static("geometric", &RangeModel::geometric)
      .def_property_readonly("anchor_count", &RangeModel::anchor_count)
      .def("anchor",
           [](const RangeModel& model, Index m) {
             require(m >= 0 && m < model.anchor_count(), "there is no such anchor");
             return model.anchor(m);
           })
      .def("jacobian", &RangeModel::jacobian)
      .def("position_covariance", &RangeModel::position_covariance)
      .def("ranges_m", [](const RangeModel& model, const Table& positions) {
        require(positions.cols() == 3, "a position needs three coordinates");
        Table ranges_m(positions.rows(), model.anchor_count());
        for (Index row = 0; row < ranges_m.rows(); ++row) {
          for (Index m = 0; m < ranges_m.cols(); ++m) {
            ranges_m(row, m) = model.range_m(positions.row(row), m);
          }
        }
        return ranges_m;
      });
}

}  // namespace

void bind_model(py::module_& module) {
  bind_link_model(module);
  bind_range_model(module);
  module.def("cover", py::vectorize(&cover));
  module.attr("INTEGRITY_RISK") = kIntegrityRisk;
  module.attr("COVERED_SIGMAS") = kCoveredSigmas;
  module.attr("SHARED_UNKNOWNS") = static_cast<int>(kSharedUnknowns);
  module.attr("POINT_UNKNOWNS") = static_cast<int>(kPointUnknowns);
}

}  // namespace jlas
