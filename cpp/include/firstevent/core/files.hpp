#pragma once

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <random>
#include <string>
#include <string_view>
#include <system_error>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

#include "firstevent/core/model_file.hpp"

namespace firstevent::detail {

/// Writes under a temporary name and renames, so that a failure leaves an earlier file whole.
inline void write_atomically(const std::filesystem::path& path, std::string_view bytes) {
    namespace fs = std::filesystem;
    const fs::path target = fs::weakly_canonical(path);
    const fs::path temporary =
        fs::path(target).replace_filename(message(".firstevent-", std::random_device()(), ".tmp"));
    std::FILE* file = std::fopen(temporary.string().c_str(), "wbx");
    if (file == nullptr) throw std::system_error(errno, std::generic_category(), path.string());
    std::error_code error;
    if (const auto old = fs::status(target, error); fs::is_regular_file(old)) {
        fs::permissions(temporary, old.permissions(), error);
    }
    bool written =
        std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size() && std::fflush(file) == 0;
#if __has_include(<unistd.h>)
    written = written && fsync(fileno(file)) == 0;
#endif
    written = std::fclose(file) == 0 && written;
    error.assign(written ? 0 : errno, std::generic_category());
    if (written) fs::rename(temporary, target, error);
    if (written && !error) return;
    std::error_code ignored;
    fs::remove(temporary, ignored);
    throw std::system_error(error, path.string());
}

/// A file's bytes; only its first if they show that it is no model, since it may be huge.
inline std::string read_model_file(const std::filesystem::path& path) {
    const auto size = static_cast<std::size_t>(std::filesystem::file_size(path));
    std::ifstream file(path, std::ios::binary);
    std::string bytes;
    const auto read_up_to = [&](std::size_t end) {
        const std::size_t begin = bytes.size();
        bytes.resize(end);
        file.read(bytes.data() + begin, static_cast<std::streamsize>(end - begin));
        if (!file) throw std::system_error(errno, std::generic_category(), path.string());
    };
    read_up_to(std::min(size, file_signature.size()));
    if (bytes == file_signature) read_up_to(size);
    return bytes;
}

}  // namespace firstevent::detail
