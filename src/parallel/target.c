#include "target.h"

const char *LyapTargetName(LyapTarget target)
{
  static const char *const names[] = {"portable", "avx2", "avx512"};

  return names[target];
}

static LyapTarget Widest(void)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? LYAP_TARGET_AVX512
                                                                                   : LYAP_TARGET_AVX2;
#endif
  return LYAP_TARGET_PORTABLE;
}

PetscErrorCode LyapTargetChoose(MPI_Comm comm, const char option[], const char name[], LyapTarget *target)
{
  int widest = (int)Widest(), named = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &widest, 1, MPI_INT, MPI_MIN, comm));
  *target = (LyapTarget)widest;
  if (!name || !name[0]) PetscFunctionReturn(PETSC_SUCCESS);
  while (named <= widest && strcmp(name, LyapTargetName((LyapTarget)named)) != 0) named++;
  PetscCheck(named <= widest, comm, PETSC_ERR_SUP,
             "%s %s does not run on this processor: the widest kernel that does is %s", option, name,
             LyapTargetName(*target));
  *target = (LyapTarget)named;
  PetscFunctionReturn(PETSC_SUCCESS);
}
