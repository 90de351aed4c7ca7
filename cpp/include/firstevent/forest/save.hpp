#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <utility>

#include "firstevent/core/saving/files.hpp"
#include "firstevent/core/saving/model_file.hpp"
#include "firstevent/forest/model/data_codec.hpp"
#include "firstevent/forest/model/forest.hpp"
#include "firstevent/forest/model/leaf_codec.hpp"

namespace firstevent {
namespace detail {

/// The content of a saved model's "forest" section.
inline std::string encode_forest(const ForestParts& parts, bool training_data) {
    ByteWriter out;
    if (parts.schema->format > 1) {
        out.number(0);  // format 1 starts with its number of trees, which is never 0
        out.number(parts.schema->format);
    }
    write_options(out, parts.options);
    write_schema(out, *parts.schema);
    out.flag(training_data && parts.training);
    if (training_data && parts.training) write_training_set(out, *parts.training);
    write_trees(out, parts.trees, *parts.schema);
    return out.take();
}

inline ForestParts decode_forest(std::string_view bytes) {
    try {
        ByteReader in(bytes);
        const bool numbered = bytes.starts_with('\0');
        require_intact(!numbered || (in.number() == 0 && in.number() == 2), "the forest's format");
        ForestParts parts{read_options(in), read_schema(in, numbered ? 2 : 1), nullptr, {}};
        if (in.flag()) parts.training = read_training_set(in, parts.schema);
        const std::size_t drawable = parts.training ? parts.training->drawable() : max_rows;
        require_intact(resolve_options(parts.options, drawable, parts.schema->columns.size(),
                                       parts.schema->causes) == parts.options,
                       "the options do not fit the data");
        parts.trees = read_trees(in, parts.options, *parts.schema);
        in.finish();
        return parts;
    } catch (const FormatError&) {
        throw;
    } catch (const InputError& error) {
        throw FormatError(message("the saved model is damaged: ", error.what()));
    }
}

inline Forest decode_whole_forest(std::string_view bytes) {
    ForestParts parts = decode_forest(bytes);
    require_intact(parts.trees.size() == parts.options.n_trees, "trees are missing");
    return Forest(std::move(parts));
}

}  // namespace detail

/// A forest as the bytes of a model file. Without `training_data` it can predict, but has no
/// out-of-bag rows.
inline std::string serialize_forest(const Forest& forest, bool training_data = true) {
    const std::string section = detail::encode_forest(forest.parts(), training_data);
    return detail::pack_sections({{"forest", section}});
}

/// The forest in the bytes of a model file, whether C++ or Python wrote it.
inline Forest deserialize_forest(std::string_view bytes) {
    const detail::Sections sections = detail::unpack_sections(bytes);
    const auto section = sections.find("forest");
    if (section == sections.end()) throw FormatError("the saved model is not a fitted forest");
    return detail::decode_whole_forest(section->second);
}

/// Writes a model file. If that fails it throws std::system_error, and an earlier file stays whole.
inline void save_forest(const Forest& forest, const std::filesystem::path& path,
                        bool training_data = true) {
    detail::write_model_file(path, serialize_forest(forest, training_data));
}

/// Opens a forest that C++ or Python saved. A damaged or newer file gives a FormatError.
inline Forest load_forest(const std::filesystem::path& path) {
    return deserialize_forest(detail::read_model_file(path));
}

}  // namespace firstevent
