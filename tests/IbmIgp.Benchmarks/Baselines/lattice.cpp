// Random sequential update, hard-coded for the Wang & Wu lattice with the bundled lattice-gas rates.
//   build: g++ -std=c++17 -O3 -march=native lattice.cpp -o lattice
//   usage: lattice REPLICATES T_END
// The usual form of the method, with its usual economies: a byte a site, edges wrapped by a mask, one 64-bit draw an
// attempt, whole-number thresholds, the tightest common bound on a site's rate, and a fixed step of time an attempt.
#include <sys/resource.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

// xoshiro256++ (Blackman and Vigna's algorithm), seeded through splitmix64.
struct Rng {
    uint64_t s[4];
    explicit Rng(uint64_t seed) {
        for (auto& word : s) {
            uint64_t z = seed += 0x9e3779b97f4a7c15;
            z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
            z = (z ^ z >> 27) * 0x94d049bb133111eb;
            word = z ^ z >> 31;
        }
    }
    static uint64_t rotl(uint64_t x, int k) { return x << k | x >> (64 - k); }
    uint64_t next() {
        uint64_t out = rotl(s[0] + s[3], 23) + s[0], t = s[1] << 17;
        s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
        s[2] ^= t, s[3] = rotl(s[3], 45);
        return out;
    }
};

enum State : uint8_t { EMPTY, X, Y };
constexpr int BITS = 9, SIDE = 1 << BITS, SITES = SIDE * SIDE;
constexpr double mX = 0.5, mY = 0.15, rX = 2, rY = 0.05, k = 1.2, ebar = 0.8;
constexpr double BOUND = mX + rX;  // a prey looks at one neighbour, so it cannot both breed and be killed

constexpr uint32_t below(double rate) { return uint32_t(rate / BOUND * 4294967295.0); }

inline int neighbour(int site, int direction) {
    static constexpr int dx[4] = {1, SIDE - 1, 0, 0}, dy[4] = {0, 0, 1, SIDE - 1};
    return (((site >> BITS) + dy[direction]) & (SIDE - 1)) << BITS | ((site + dx[direction]) & (SIDE - 1));
}

int main(int argc, char** argv) {
    int replicates = argc == 3 ? std::atoi(argv[1]) : 0;
    double t_end = argc == 3 ? std::atof(argv[2]) : 0;
    if (replicates < 1 || !(t_end > 0)) {
        std::fputs("usage: lattice REPLICATES T_END\n", stderr);
        return 2;
    }
    // A predator's births rise with the share of prey among its three other neighbours.
    constexpr uint32_t born[4] = {below(mY + rY), below(mY + rY + ebar * k / 3), below(mY + rY + ebar * k * 2 / 3), below(mY + rY + ebar * k)};
    long long count[3] = {};
    for (int rep = 0; rep < replicates; rep++) {
        Rng rng(rep + 1);
        std::vector<State> storage(SITES);
        State* sites = storage.data();
        for (int i = 0; i < SITES; i++) {
            double u = (rng.next() >> 11) * 0x1p-53;
            sites[i] = u < 0.4 ? X : u < 0.5 ? Y : EMPTY;
        }
        for (long long left = t_end * BOUND * SITES; left > 0; left--) {
            uint64_t bits = rng.next();
            int site = bits & (SITES - 1), direction = bits >> 2 * BITS & 3;
            uint32_t u = bits >> 32;
            if (sites[site] == X) {
                if (u < below(mX)) {
                    sites[site] = EMPTY;
                    continue;
                }
                int other = neighbour(site, direction);
                if (sites[other] == EMPTY) sites[other] = X;
                else if (sites[other] == Y && u < below(mX + k)) sites[site] = EMPTY;
            } else if (sites[site] == Y && u < born[3]) {
                if (u < below(mY)) {
                    sites[site] = EMPTY;
                    continue;
                }
                int other = neighbour(site, direction), prey = 0;
                if (sites[other] != EMPTY) continue;
                for (int d = 0; d < 4; d++) prey += sites[neighbour(site, d)] == X;
                if (u < born[prey]) sites[other] = Y;
            }
        }
        for (int i = 0; i < SITES; i++) count[sites[i]]++;
    }
    rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    std::printf("{\"replicates\":%d,\"t_end\":%g,\"cpu_seconds\":%.4f,\"final_mean\":[%.5f,%.5f]}\n", replicates, t_end,
                usage.ru_utime.tv_sec + 1e-6 * usage.ru_utime.tv_usec, double(count[X]) / replicates / SITES, double(count[Y]) / replicates / SITES);
}
