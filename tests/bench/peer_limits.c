/* The machine's limits: peak rate of fused multiply-adds and memory bandwidth of one core. */
#include <petscsys.h>

#if defined(__AVX512F__)
  #define LANES 8
#elif defined(__AVX__)
  #define LANES 4
#else
  #define LANES 2
#endif
#define CHAINS 12

/* Defines a function that gives the multiply-adds in a second, counting each lane. The chains are independent, so that
   latency does not count. */
#define DEFINE_PEAK_RATE(name, lanes)                                                                                  \
  static double name(void)                                                                                             \
  {                                                                                                                    \
    typedef double  Lanes __attribute__((vector_size(8 * (lanes))));                                                   \
    const long      rounds = 30000000;                                                                                 \
    volatile double seed = 0.5, sink = 0;                                                                              \
    const Lanes     factor = seed - (Lanes){0};                                                                        \
    Lanes           chain[CHAINS];                                                                                     \
    double          seconds = MPI_Wtime();                                                                             \
                                                                                                                       \
    for (int c = 0; c < CHAINS; c++) chain[c] = factor + (double)c;                                                    \
    for (long r = 0; r < rounds; r++) {                                                                                \
      _Pragma("GCC unroll 12") for (int c = 0; c < CHAINS; c++) chain[c] = chain[c] * factor + factor;                 \
    }                                                                                                                  \
    for (int c = 0; c < CHAINS; c++) sink += chain[c][0] + chain[c][(lanes)-1];                                        \
    seconds = MPI_Wtime() - seconds;                                                                                   \
    return sink > 0 ? (double)rounds * CHAINS * (lanes) / seconds : 0;                                                 \
  }

DEFINE_PEAK_RATE(PeakRate, LANES)
#if defined(__AVX2__) && defined(__FMA__)
DEFINE_PEAK_RATE(PeakRate256, 4)
#else
  #define PeakRate256() 0.0
#endif

/* Bytes in a second for a = b + s c, on arrays far larger than the caches. */
static PetscErrorCode Bandwidth(double *rate)
{
  const size_t n = 40000000;
  double      *a, *b, *c;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(n, &a, n, &b, n, &c));
  *rate = 0;
  for (int round = 0; round < 4; round++) {
    const double start = MPI_Wtime();
    double      *swap  = a;

    for (size_t i = 0; i < n; i++) a[i] = b[i] + 0.5 * c[i];
    *rate = fmax(*rate, 24.0 * (double)n / (MPI_Wtime() - start));
    a     = b;
    b     = swap;
  }
  PetscCall(PetscFree3(a, b, c));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  double    bandwidth  = 0;
  PetscBool arithmetic = PETSC_FALSE; /* and no more */

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-arithmetic", &arithmetic, NULL));
  if (!arithmetic) PetscCall(Bandwidth(&bandwidth));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "fma %.6e fma256 %.6e bandwidth %.6e\n", fmax(PeakRate(), PeakRate()),
                        fmax(PeakRate256(), PeakRate256()), bandwidth));
  PetscCall(PetscFinalize());
  return 0;
}
