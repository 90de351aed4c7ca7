// A fuzz target for the model reader. Each input is tried as a whole file and, to get past the
// checksum, as a forest's section. A forest that is accepted must be safe to use.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string_view>
#include <vector>

#include "firstevent/forest/importance.hpp"
#include "firstevent/forest/minimal_depth.hpp"
#include "firstevent/forest/save.hpp"
#include "firstevent/forest/shap.hpp"

namespace firstevent {
namespace {

void expect(bool holds) {
    if (!holds) std::abort();
}

void use(const Forest& forest) {
    Array<2> x({17, forest.n_features()});
    for (std::size_t i = 0; i < x.values.size(); ++i) {
        x.values[i] = i % 7 == 0 ? NAN : static_cast<double>(i % 11) / 2;
    }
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

}  // namespace
}  // namespace firstevent

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    const std::string_view bytes(reinterpret_cast<const char*>(data), size);
    for (const auto read :
         {firstevent::deserialize_forest, firstevent::detail::decode_whole_forest}) {
        try {
            firstevent::use(read(bytes));
        } catch (const firstevent::InputError&) {
            continue;  // a refusal is a right answer
        }
    }
    return 0;
}
