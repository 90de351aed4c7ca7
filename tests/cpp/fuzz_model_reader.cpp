// A fuzz target for the model reader. Each input is tried as a whole file and, to get past the
// checksum, as a forest's and a boosted model's section. A model that is accepted must be safe to
// use.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "firstevent/boosting/save.hpp"
#include "firstevent/boosting/shap.hpp"
#include "firstevent/forest/importance.hpp"
#include "firstevent/forest/minimal_depth.hpp"
#include "firstevent/forest/save.hpp"
#include "firstevent/forest/shap.hpp"

namespace firstevent {
namespace {

void expect(bool holds) {
    if (!holds) std::abort();
}

Array<2> some_rows(std::size_t n_features) {
    Array<2> x({17, n_features});
    for (std::size_t i = 0; i < x.values.size(); ++i) {
        x.values[i] = i % 7 == 0 ? NAN : static_cast<double>(i % 11) / 2;
    }
    return x;
}

void use(const Boosting& model) {
    const Array<2> x = some_rows(model.n_features());
    const std::vector<double> times{0, 3, 1e9};
    const Array<3> cif = predict_cif(model, x.view(), times, 1);
    for (const double risk : cif.values) expect(risk >= 0 && risk <= 1);
    const Array<2> later =
        predict_incidence_given(model, x.view(), times, model.causes()[0], std::vector{1.0}, 1);
    for (const double risk : later.values) expect(risk >= 0 && risk <= 1);
    const Array<2> scores = predict_risk(model, x.view(), 1);
    for (const double score : scores.values) expect(std::isfinite(score));
    const Array<3> logs = predict_log_hazard(model, x.view(), times, 1);
    for (const double value : logs.values) expect(std::isfinite(value));
    shap_values(model, x.view(), times, TimeAggregate::none, 1);
    const std::string saved = serialize_boosting(model);
    expect(serialize_boosting(deserialize_boosting(saved)) == saved);
}

void use(const Forest& forest) {
    const Array<2> x = some_rows(forest.n_features());
    const std::vector<double> times{0, 3, 1e9};
    const Array<3> cif = predict_cif(forest, x.view(), times, 1);
    for (const double risk : cif.values) expect(risk >= 0 && risk <= 1);
    predict_risk(forest, {x.values.data(), 1, x.shape[1], 0, 1}, RiskKind::mortality, 1);
    shap_values(forest, x.view(), times, TimeAggregate::none, 1);
    minimal_depth(forest);
    expect(deserialize_forest(serialize_forest(forest)).parts().trees == forest.parts().trees);
    if (forest.options().sample_size > 10'000) return;  // redrawing it would be slow, and no more
    oob_error(forest, true, 1);
    oob_importance(forest, {.threads = 1});
}

template <class Model>
void try_to_use(Model (*read)(std::string_view), std::string_view bytes) {
    std::optional<Model> model;
    try {
        model.emplace(read(bytes));
        use(*model);
    } catch (const FormatError&) {
        return;  // a refusal is a right answer
    } catch (const InputError&) {
        expect(model.has_value());  // a sound model may refuse these rows
    }
}

}  // namespace
}  // namespace firstevent

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    const std::string_view bytes(reinterpret_cast<const char*>(data), size);
    firstevent::try_to_use(firstevent::deserialize_forest, bytes);
    firstevent::try_to_use(firstevent::detail::decode_whole_forest, bytes);
    firstevent::try_to_use(firstevent::deserialize_boosting, bytes);
    firstevent::try_to_use(firstevent::detail::decode_boosting, bytes);
    return 0;
}
