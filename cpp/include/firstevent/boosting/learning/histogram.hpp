#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "firstevent/boosting/learning/likelihood.hpp"
#include "firstevent/core/four.hpp"

namespace firstevent::detail {

/// The gradient and the curvature of some rows, for one part.
struct Slope {
    double gradient = 0;
    double curvature = 0;

    Slope& operator+=(Slope other) {
        gradient += other.gradient;
        curvature += other.curvature;
        return *this;
    }
    friend Slope operator+(Slope a, Slope b) { return a += b; }
    friend Slope operator-(Slope a, Slope b) {
        return {a.gradient - b.gradient, a.curvature - b.curvature};
    }
};

/// Both parts' gradients and curvatures as whole numbers, so that sums and differences are exact.
using Derivatives = Four<std::int32_t>;

/// Every row's derivatives, on a scale on which no sum overflows.
class RoundedDerivatives {
  public:
    void assign(const BoostedLikelihood& likelihood) {
        const ByPart& g = likelihood.gradient;
        const ByPart& h = likelihood.curvature;
        const std::size_t n = g[0].size();
        double largest = 1e-6;
        for (const Part part : {steady_part, drift_part}) {
            largest = std::max({largest, sum_of(0, n, [&](auto i) { return std::abs(g[part][i]); }),
                                sum_of(0, n, [&](auto i) { return h[part][i]; })});
        }
        const auto scale = static_cast<float>((1U << 30U) / largest);
        unit_ = 1.0 / scale;
        const auto whole = [scale](float v) {
            return static_cast<std::int32_t>(v * scale + std::copysign(0.5F, v));
        };
        values_.resize(4 * n);
        std::int32_t* out = values_.data();
        for (std::size_t i = 0; i < n; ++i) {
            out[4 * i] = whole(g[steady_part][i]);
            out[4 * i + 1] = whole(h[steady_part][i]);
            out[4 * i + 2] = whole(g[drift_part][i]);
            out[4 * i + 3] = whole(h[drift_part][i]);
        }
    }

    Derivatives operator[](std::size_t row) const { return Derivatives::load(&values_[4 * row]); }
    /// What a 1 stands for.
    [[nodiscard]] double unit() const { return unit_; }

  private:
    std::vector<std::int32_t> values_;
    double unit_ = 1;
};

/// Where each column's bins lie in a Histogram.
///
/// Rows are counted by the bytes of the BinMatrix, so eight flags cost one addition. A column that
/// has a byte to itself is then done, and one that shares it is gathered from the byte's 256 sums.
struct HistogramLayout {
    std::vector<std::size_t> start;      ///< by column
    std::vector<std::uint32_t> sharing;  ///< the columns that fill only part of a byte
    std::vector<std::uint32_t> wide;     ///< the columns of more than a byte
    std::size_t size;

    explicit HistogramLayout(const BoostingCohort& cohort) : size(256 * cohort.bins.stride()) {
        for (std::uint32_t j = 0; j < cohort.layout.columns.size(); ++j) {
            const BinField field = cohort.bins.fields()[j];
            if (field.mask == 0xFFU) {
                start.push_back(std::size_t{256} * field.offset);
                continue;
            }
            (field.narrow() ? sharing : wide).push_back(j);
            start.push_back(size);
            size += field.narrow() ? 16 : cohort.layout.columns[j].possible();
        }
    }
};

/// The sums of some rows' derivatives in each bin of each column.
class Histogram {
  public:
    void count(const HistogramLayout& layout, const BinMatrix& bins,
               const RoundedDerivatives& derivatives, std::span<const std::uint32_t> rows) {
        layout_ = &layout;
        unit_ = derivatives.unit();
        sums_.assign(layout.size, {});
        constexpr std::size_t tile = 2048;
        for (std::size_t first = 0; first < rows.size(); first += tile) {
            const std::span some = rows.subspan(first, std::min(tile, rows.size() - first));
            std::size_t byte = 0;
            for (; byte + 4 <= bins.stride(); byte += 4)
                count_bytes<4>(bins, byte, derivatives, some);
            const std::size_t rest = bins.stride() - byte;
            if (rest == 3) count_bytes<3>(bins, byte, derivatives, some);
            if (rest == 2) count_bytes<2>(bins, byte, derivatives, some);
            if (rest == 1) count_bytes<1>(bins, byte, derivatives, some);
        }
        total_ = std::accumulate(sums_.begin(), sums_.begin() + 256, Derivatives{});
        for (const std::uint32_t j : layout.wide) {
            for (const std::uint32_t i : rows)
                sums_[layout.start[j] + bins.get(i, j)] += derivatives[i];
        }
        for (const std::uint32_t j : layout.sharing)
            gather_column(bins.fields()[j], layout.start[j]);
    }

    void subtract(const Histogram& other) {
        total_ -= other.total_;
        for (std::size_t k = 0; k < sums_.size(); ++k) sums_[k] -= other.sums_[k];
    }

    [[nodiscard]] Slope total(Part part) const { return slope(total_, part); }

    /// `bin` is one that a training row may have.
    [[nodiscard]] Slope at(std::size_t column, std::size_t bin, Part part) const {
        return slope(sums_[layout_->start[column] + bin], part);
    }

  private:
    [[nodiscard]] Slope slope(const Derivatives& sums, std::size_t part) const {
        return {unit_ * sums[2 * part], unit_ * sums[2 * part + 1]};
    }

    /// The sums of a few bytes at a time stay in the nearest cache.
    template <std::size_t N>
    void count_bytes(const BinMatrix& bins, std::size_t first,
                     const RoundedDerivatives& derivatives, std::span<const std::uint32_t> rows) {
        Derivatives* sums = &sums_[256 * first];
        const std::uint8_t* bytes = bins.row(0) + first;
        const std::size_t stride = bins.stride();
        for (const std::uint32_t i : rows) {
            const Derivatives own = derivatives[i];
            std::array<std::size_t, N> values{};
            std::copy_n(bytes + i * stride, N, values.begin());
            for (std::size_t k = 0; k < N; ++k) (sums + 256 * k)[values[k]] += own;
        }
    }

    void gather_column(BinField field, std::size_t start) {
        const Derivatives* by_byte = &sums_[std::size_t{256} * field.offset];
        const std::uint32_t others = 0xFFU & ~field.mask;
        for (std::uint32_t bin = 0; bin <= field.mask >> field.shift; ++bin) {
            Derivatives sum = by_byte[bin << field.shift];
            for (std::uint32_t rest = others; rest != 0; rest = (rest - 1) & others)
                sum += by_byte[bin << field.shift | rest];
            sums_[start + bin] = sum;
        }
    }

    const HistogramLayout* layout_ = nullptr;
    double unit_ = 1;
    Derivatives total_;
    std::vector<Derivatives> sums_;
};

}  // namespace firstevent::detail
