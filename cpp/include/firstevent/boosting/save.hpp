#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>

#include "firstevent/boosting/model/boosting_codec.hpp"
#include "firstevent/core/outcome.hpp"
#include "firstevent/core/saving/files.hpp"
#include "firstevent/core/saving/model_file.hpp"

namespace firstevent {
namespace detail {

/// The version of the file format in which the "boosting" section last changed.
inline constexpr std::uint32_t boosting_format = 2;

/// The content of a saved model's "boosting" section.
inline std::string encode_boosting(const BoostingParts& parts) {
    const auto& [options, layout, causes, hazards, reach] = parts;
    ByteWriter out;
    out.number(boosting_format);
    write_boosting_options(out, options);
    write_scored_columns(out, layout);
    out.array(causes);
    for (const CauseModel& cause : hazards) write_cause_model(out, cause);
    write_reach(out, reach);
    return out.take();
}

inline BoostingParts read_boosting_parts(ByteReader& in) {
    require_intact(in.number() == boosting_format, "the boosted model's format");
    BoostingParts parts;
    parts.options = read_boosting_options(in);
    parts.layout = read_scored_columns(in);
    parts.causes = in.array<int>();
    require_intact(
        parts.causes.size() <= max_causes && distinct_causes(parts.causes) == parts.causes,
        "the list of causes");
    std::size_t n_times = 0;
    for (std::size_t k = 0; k < parts.causes.size(); ++k) {
        parts.hazards.push_back(read_cause_model(in, parts.layout));
        n_times += parts.hazards.back().times.size();
    }
    require_intact(n_times > 0, "it has no event times");
    parts.reach = read_reach(in);
    in.finish();
    return parts;
}

inline Boosting decode_boosting(std::string_view bytes) {
    try {
        ByteReader in(bytes);
        return Boosting(read_boosting_parts(in));
    } catch (const FormatError&) {
        throw;
    } catch (const InputError& error) {
        throw FormatError(message("the saved model is damaged: ", error.what()));
    }
}

}  // namespace detail

/// A boosted model as the bytes of a model file. It holds no training rows.
inline std::string serialize_boosting(const Boosting& model) {
    const std::string section = detail::encode_boosting(model.parts());
    return detail::pack_sections({{"boosting", section}});
}

/// The boosted model in the bytes of a model file, whether C++ or Python wrote it.
inline Boosting deserialize_boosting(std::string_view bytes) {
    const detail::Sections sections = detail::unpack_sections(bytes);
    const auto section = sections.find("boosting");
    if (section == sections.end())
        throw FormatError("the saved model is not a fitted boosted model");
    return detail::decode_boosting(section->second);
}

/// Writes a model file. If that fails it throws std::system_error, and an earlier file stays whole.
inline void save_boosting(const Boosting& model, const std::filesystem::path& path) {
    detail::write_model_file(path, serialize_boosting(model));
}

/// Opens a boosted model that C++ or Python saved. A damaged or newer file gives a FormatError.
inline Boosting load_boosting(const std::filesystem::path& path) {
    return deserialize_boosting(detail::read_model_file(path));
}

}  // namespace firstevent
