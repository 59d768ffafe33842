#include <pybind11/numpy.h>

#include "bindings/bindings.hpp"
#include "clocks/counters.hpp"
#include "clocks/paths.hpp"

namespace jlas {
namespace {

void bind_filter(py::module_& module) {
  py::class_<ClockFilter>(module, "ClockFilter")
      .def(py::init([](Index site_anchors, Indices anchors, Table state, Matrix covariance,
                       Table wander, double drift_time_s, double constant_m2_s, double memory_s) {
        return ClockFilter(site_anchors, std::move(anchors), std::move(state),
                           std::move(covariance), std::move(wander),
                           {drift_time_s, constant_m2_s, memory_s});
      }))
      .def_readonly("anchors", &ClockFilter::anchors)
      .def_property_readonly("state", view(&ClockFilter::state))
      .def_property_readonly("covariance", view(&ClockFilter::covariance))
      .def_property_readonly("wander", view(&ClockFilter::wander))
      .def("offsets_m2", py::overload_cast<>(&ClockFilter::offsets_m2, py::const_))
      .def("prediction_m2",
           [](const ClockFilter& filter, const Vector& times_s) {
             Table variances_m2 = Table::Zero(times_s.size(), filter.site_anchors());
             for (Index row = 0; row < times_s.size(); ++row) {
               for (const Index m : filter.anchors) {
                 variances_m2(row, m) = filter.prediction_m2(m, times_s[row]);
               }
             }
             return variances_m2;
           })
      .def("predict", &ClockFilter::predict)
      .def("update", &ClockFilter::update);
}

py::tuple read_counters(const ClockFilter& filter, double tick_hz, int bits, Indices bases,
                        std::uint64_t epoch, double epoch_host_s, double reach_m,
                        double own_reach_m, const Eigen::Ref<const TableOf<std::uint64_t>>& ticks,
                        const Eigen::Ref<const TableOf<bool>>& heard, const Vector& host_s,
                        const std::vector<Index>& senders) {
  const Counters counters{tick_hz,      bits,    std::move(bases), epoch,
                          epoch_host_s, reach_m, own_reach_m};
  Arrivals arrivals = counters.read(filter, ticks, heard, host_s, senders);
  std::vector<Index> links;
  links.reserve(host_s.size());
  for (Index row = 0; row < host_s.size(); ++row) {
    links.push_back(arrivals.ranges_m.row(row).array().isFinite().count());
  }
  const bool any_wild = arrivals.wild.any();
  return py::make_tuple(std::move(arrivals.origins), std::move(arrivals.times_s),
                        std::move(arrivals.ranges_m), std::move(arrivals.wild), links, any_wild);
}

py::tuple follow(ClockFilter& filter, py::array_t<Path, py::array::c_style> paths,
                 Eigen::Ref<Vector> offsets_m, const std::vector<std::pair<Index, Index>>& rows,
                 const Eigen::Ref<const Table>& ranges_m, const Vector& times_s,
                 const Vector& host_s, const LinkModel& changes, Vector first_jitters_m2,
                 double least_jitter_m2, bool gather) {
  const Index anchors = filter.site_anchors();
  require(paths.ndim() == 2 && paths.shape(1) == anchors && anchors > 0 &&
              has_shape(ranges_m, times_s.size(), anchors) && host_s.size() == times_s.size(),
          "the paths and the ranges need a column for each anchor");
  std::vector<FixedBlink> blinks;
  for (const auto& [row, sender] : rows) {
    require(row >= 0 && row < ranges_m.rows() && sender >= 0 && sender < paths.shape(0),
            "a row or a sender is out of range");
    blinks.push_back({paths.mutable_data(sender, 0), ranges_m.row(row), times_s[row], host_s[row]});
  }
  PathsOutcome outcome =
      follow_paths(blinks, {changes.prior(), std::move(first_jitters_m2), least_jitter_m2}, gather,
                   filter, offsets_m);
  py::list outliers;
  for (const auto& [blink, anchor, residual_m, expected_m2, clock_m2] : outcome.outliers) {
    outliers.append(py::make_tuple(blink, anchor, residual_m, expected_m2, clock_m2));
  }
  return py::make_tuple(std::move(outcome.change_m), std::move(outcome.starts_m),
                        std::move(outcome.inliers), outliers, outcome.switched);
}

}  // namespace

void bind_clocks(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(PathLength, length_m, jitter_m2, count, bias_m2);
  PYBIND11_NUMPY_DTYPE(Path, shortest, other, is_other, residual_m, inlier_s);
  module.attr("PATH") = py::dtype::of<Path>();
  bind_filter(module);
  module.def("read_counters", &read_counters);
  // A converted copy of the paths would take the changes that are meant for the caller's.
  module.def("follow_paths", &follow, py::arg("filter"), py::arg("paths").noconvert(),
             py::arg("offsets_m"), py::arg("rows"), py::arg("ranges_m"), py::arg("times_s"),
             py::arg("host_s"), py::arg("changes"), py::arg("first_jitters_m2"),
             py::arg("least_jitter_m2"), py::arg("gather"));
}

}  // namespace jlas
