#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <random>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

#include "firstevent/core/saving/model_file.hpp"

// Reading and writing model files. Python saves through this code too.
namespace firstevent::detail {

/// In UTF-8, since `path.string()` fails on Windows for a name outside the ANSI code page.
inline std::string path_text(const std::filesystem::path& path) {
    const std::u8string text = path.u8string();
    return {text.begin(), text.end()};
}

[[noreturn]] inline void fail_with(int code) {
    throw std::system_error(code, std::generic_category());
}

[[noreturn]] inline void fail_with(int code, const char* why) {
    throw std::system_error(code, std::generic_category(), why);
}

/// An open file, with what the standard library lacks: exclusive creation, owners, and a sync.
class OutputFile {
  public:
    OutputFile(const std::filesystem::path& path, int flags, bool private_to_owner = false)
        : descriptor_(open(path, flags, private_to_owner)) {
        if (descriptor_ < 0) fail_with(errno);
    }
    ~OutputFile() {
        if (descriptor_ >= 0) ::close(descriptor_);
    }
    OutputFile(const OutputFile&) = delete;
    OutputFile& operator=(const OutputFile&) = delete;
    OutputFile(OutputFile&&) = delete;
    OutputFile& operator=(OutputFile&&) = delete;

    /// Writes `bytes` through to the disk, and closes the file.
    void finish(std::string_view bytes) {
        while (!bytes.empty()) {
            const auto most = static_cast<unsigned>(std::min<std::size_t>(bytes.size(), 1U << 30U));
            const auto written = ::write(descriptor_, bytes.data(), most);
            if (written < 0 && errno != EINTR) fail_with(errno);
            if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
        }
        // Some file systems cannot sync.
        if (sync(descriptor_) != 0 && errno != EINVAL && errno != ENOTSUP) fail_with(errno);
        if (::close(std::exchange(descriptor_, -1)) != 0) fail_with(errno);
    }

#ifdef _WIN32
    bool take_after(const std::filesystem::path& /*old*/) const { return true; }
    static void sync_folder(const std::filesystem::path& /*folder*/) {}

  private:
    static int open(const std::filesystem::path& path, int flags, bool /*private_to_owner*/) {
        return _wopen(path.c_str(), flags | _O_WRONLY | _O_BINARY | _O_NOINHERIT,
                      _S_IREAD | _S_IWRITE);
    }
    static int sync(int descriptor) { return _commit(descriptor); }
#else
    /// Takes the owner, group and mode of `old`, as far as the file system allows: a network share
    /// may have none. Returns whether the owners are now the same.
    [[nodiscard]] bool take_after(const std::filesystem::path& old) const {
        struct stat theirs{};
        struct stat ours{};
        if (::stat(old.c_str(), &theirs) != 0) return true;
        static_cast<void>(fchown(descriptor_, theirs.st_uid, theirs.st_gid) == 0);
        fchmod(descriptor_, theirs.st_mode & 0777U);
        return fstat(descriptor_, &ours) != 0 ||
               (ours.st_uid == theirs.st_uid && ours.st_gid == theirs.st_gid);
    }

    /// Makes a rename in `folder` outlast a power cut, where that can be done.
    static void sync_folder(const std::filesystem::path& folder) {
        const int descriptor = ::open(folder.c_str(), O_RDONLY | O_CLOEXEC);
        if (descriptor < 0) return;
        fsync(descriptor);
        ::close(descriptor);
    }

  private:
    static int open(const std::filesystem::path& path, int flags, bool private_to_owner) {
        return ::open(path.c_str(), flags | O_WRONLY | O_CLOEXEC, private_to_owner ? 0600 : 0666);
    }
    static int sync(int descriptor) { return fsync(descriptor); }
#endif

    int descriptor_;
};

/// Whether there is a file at `path`. Throws if what is there is not a model's to replace.
inline bool check_replaceable(const std::filesystem::path& path) {
    namespace fs = std::filesystem;
    if (path.empty()) fail_with(ENOENT);
    std::error_code absent;
    const fs::file_status status = fs::status(path, absent);
    const fs::path name = path.filename();
    if (fs::is_directory(status) || name.empty() || name == "." || name == "..") fail_with(EISDIR);
    if (!fs::exists(status)) return false;
    if (!fs::is_regular_file(status)) {
        fail_with(EINVAL, "it is a device, pipe or socket, which a model file must not replace");
    }
    const auto write = fs::perms::owner_write | fs::perms::group_write | fs::perms::others_write;
    if ((status.permissions() & write) == fs::perms::none) fail_with(EACCES, "it is read-only");
    const OutputFile may_write(path, 0);
    return true;
}

/// The file that `path` leads to, which need not exist.
inline std::filesystem::path follow_links(std::filesystem::path path) {
    namespace fs = std::filesystem;
    path = fs::absolute(path);
    std::error_code absent;
    for (int links = 0; fs::is_symlink(path, absent); ++links) {
        if (links == 40) fail_with(ELOOP);
        path = path.parent_path() / fs::read_symlink(path);
    }
    return path;
}

/// Writes under a temporary name and renames, so that a failure leaves an earlier file whole.
///
/// A rename would take another user's file from them. That is overwritten instead, once the new
/// bytes are safe under the temporary name, where they stay if the overwriting fails.
inline void replace_file(const std::filesystem::path& path, std::string_view bytes) {
    namespace fs = std::filesystem;
    const bool exists = check_replaceable(path);
    const fs::path target = follow_links(path);
    const fs::path temporary =
        target.parent_path() / message(".firstevent-", std::random_device()(), ".tmp");
    OutputFile file(temporary, O_CREAT | O_EXCL, exists);
    const bool rename = !exists || file.take_after(target);
    std::error_code ignored;
    try {
        file.finish(bytes);
        if (rename) fs::rename(temporary, target);
    } catch (const std::system_error&) {
        fs::remove(temporary, ignored);
        throw;
    }
    if (!rename) {
        OutputFile(target, O_TRUNC).finish(bytes);
        fs::remove(temporary, ignored);
    }
    OutputFile::sync_folder(target.parent_path());
}

/// `replace_file`, with the path in its errors.
inline void write_model_file(const std::filesystem::path& path, std::string_view bytes) {
    try {
        replace_file(path, bytes);
    } catch (const std::system_error& error) {
        const bool explained = error.code() == std::errc::invalid_argument;
        throw std::system_error(error.code(),
                                message("cannot save to ", path_text(path),
                                        explained ? ", which is no regular file" : ""));
    }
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
        if (!file) throw std::system_error(errno, std::generic_category(), path_text(path));
    };
    read_up_to(std::min(size, file_signature.size()));
    if (bytes == file_signature) read_up_to(size);
    return bytes;
}

}  // namespace firstevent::detail
