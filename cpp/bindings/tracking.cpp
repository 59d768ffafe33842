#include <pybind11/complex.h>

#include <utility>

#include "bindings/bindings.hpp"
#include "tracking/evidence.hpp"

namespace jlas::tracking {
namespace {

void bind_track_priors(py::module_& module) {
  py::class_<NoiseRange>(module, "NoiseRange")
      .def(py::init<Vector3, Vector3, Vector3>(), py::arg("lowest"), py::arg("first"),
           py::arg("highest"));
  py::class_<TrackPriors>(module, "TrackPriors")
      .def(py::init<NoiseRange, NoiseRange, Vector3, Vector3, Vector3, double, double, double,
                    double, double, double, double, double, double, double, double>(),
           py::kw_only(), py::arg("free_noise"), py::arg("wheel_noise"), py::arg("first_rates"),
           py::arg("manoeuvre_rates"), py::arg("wheel_errors"), py::arg("manoeuvre_period_s"),
           py::arg("manoeuvre_delay_s"), py::arg("wheel_drift_m"), py::arg("creep_m_s"),
           py::arg("half_track_m"), py::arg("lever_m"), py::arg("skid_walk"),
           py::arg("correlation_m"), py::arg("blockage_s"), py::arg("shortest_excess_m"),
           py::arg("excess_walk"));
}

void bind_observation(py::module_& module) {
  py::class_<LinkTable, std::shared_ptr<LinkTable>>(module, "LinkTable")
      .def(py::init([](Table ranges_m, Table noise_m2, std::shared_ptr<RangeModel> model,
                       Matrix clocks_m2, double clocks_s, double clock_bias_share,
                       double multipath_m2, Vector unmodelled_m2, Vector hidden_nlos,
                       Vector corrections_m, const LinkModel& link_model, bool ranging) {
        LinkTable table{std::move(ranges_m),
                        std::move(noise_m2),
                        std::move(model),
                        std::move(clocks_m2),
                        clocks_s,
                        clock_bias_share,
                        multipath_m2,
                        std::move(unmodelled_m2),
                        std::move(hidden_nlos),
                        std::move(corrections_m),
                        link_model,
                        ranging};
        table.check();
        return table;
      }));

  const auto observe = [](std::shared_ptr<LinkTable> links, Index row, std::size_t tag) {
    require(links && row >= 0 && row < links->ranges_m.rows(), "the links have no such row");
    return Observation{std::move(links), row, tag, std::nullopt};
  };
  py::class_<Observation>(module, "Observation")
      .def(py::init([observe](std::shared_ptr<LinkTable> links, Index row, std::size_t tag,
                              const Vector3& position, const Matrix3& covariance) {
        Observation observation = observe(std::move(links), row, tag);
        observation.fix = {position, covariance};
        return observation;
      }))
      .def(py::init(observe));
}

void bind_filter(py::module_& module) {
  py::class_<Platform>(module, "Platform")
      .def(py::init(
          [](const Vector3& centre, std::vector<Vector3> arms, const Vector3& low,
             const Vector3& high) { return Platform{centre, std::move(arms), {low, high}}; }));

  py::class_<Outcome>(module, "Outcome")
      .def_readonly("log_likelihood", &Outcome::log_likelihood)
      .def_readonly("position", &Outcome::position)
      .def_readonly("correction_m", &Outcome::correction_m)
      .def_readonly("spare_links", &Outcome::spare_links);

  py::class_<WheelErrors>(module, "WheelErrors")
      .def(py::init<>())
      .def_readonly("scales", &WheelErrors::scales)
      .def_readonly("lever_m", &WheelErrors::lever_m)
      .def_readonly("lever_m2", &WheelErrors::lever_m2);

  py::class_<Filter>(module, "Filter")
      .def(py::init<const TrackPriors&, Platform, double, const Observation&>())
      .def("on_wheels", [](const Filter& filter,
                           const WheelErrors& guess) { return filter.on_wheels(false, guess); })
      .def("predict",
           [](Filter& filter, double time_s, Complex shift_m, double turn_rad, double roll,
              double pitch) { filter.predict(time_s, {shift_m, turn_rad}, {roll, pitch}); })
      .def("update", &Filter::update)
      .def("sigmas_to",
           [](const Filter& filter, const Vector3& error_m) {
             return filter.sigmas_to(error_m, Matrix3::Zero());
           })
      .def("estimate",
           [](const Filter& filter, double time_s, Complex shift_m, double turn_rad,
              Complex velocity_m_s, double yaw_rate,
              const std::optional<std::pair<Complex, double>>& heading) {
             std::optional<GivenHeading> given;
             if (heading) {
               given = {heading->first, heading->second};
             }
             const Estimate e =
                 filter.estimate(time_s, {shift_m, turn_rad}, {velocity_m_s, yaw_rate}, given);
             return py::make_tuple(Vector3(e.pose.head<3>()), e.pose[3], Vector3(e.rates.head<3>()),
                                   e.rates[3], e.covariance, e.rate_covariance, e.heading_variance);
           })
      .def("nlos",
           [](const Filter& filter, std::size_t tag) {
             std::vector<std::pair<double, double>> links;
             for (const LinkState& link : filter.links(tag)) {
               links.emplace_back(link.nlos, link.excess_m);
             }
             return links;
           })
      .def("grip_sigmas", &Filter::grip_sigmas)
      .def_property_readonly("grip", &Filter::grip)
      .def_property_readonly("centre", &Filter::centre)
      .def_property_readonly("wheel_errors", &Filter::wheel_errors)
      .def_property_readonly("time_s", &Filter::time_s)
      .def_property_readonly("body_velocity", &Filter::body_velocity)
      .def_property_readonly("dilution", &Filter::dilution);
}

void bind_evidence(py::module_& module) {
  module.def(
      "motion_evidence",
      [](const TrackPriors& priors, std::shared_ptr<LinkTable> links, Indices segments,
         Vector times_s, Table boxes, Table positions, Table wheels) {
        Evidence found =
            motion_evidence(priors, {std::move(links), std::move(segments), std::move(times_s),
                                     std::move(boxes), std::move(positions), std::move(wheels)});
        return std::tuple(found.log_likelihood, std::move(found.biases.mean),
                          std::move(found.biases.covariance), std::move(found.positions),
                          std::move(found.nlos));
      },
      py::call_guard<py::gil_scoped_release>());
}

}  // namespace
}  // namespace jlas::tracking

void jlas::bind_tracking(py::module_& module) {
  tracking::bind_track_priors(module);
  tracking::bind_observation(module);
  tracking::bind_filter(module);
  tracking::bind_evidence(module);
}
