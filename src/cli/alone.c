#include "cli/alone.h"

#include <stdbool.h>
#include <stdlib.h>

/* Open MPI's mpirun, and launchers that speak PMIx or PMI, give each process its rank. So do those of Slurm, Cray, Flux
   and IBM. */
static bool WasLaunched(void)
{
  static const char *const marks[] = {
      "OMPI_COMM_WORLD_RANK", "OMPI_MCA_orte_hnp_uri", "PMIX_RANK",      "PMI_RANK",           "PMI_FD",
      "SLURM_STEP_ID",        "ALPS_APP_PE",           "FLUX_TASK_RANK", "JSM_NAMESPACE_RANK", NULL};
  const char *const *mark = marks;

  while (*mark && !getenv(*mark)) mark++;
  return *mark;
}

void TellMPIIfAlone(void)
{
  if (WasLaunched()) return;
  /* No search for networks, and no daemon to start other processes. */
  (void)setenv("OMPI_MCA_pml", "ob1", 0);
  (void)setenv("OMPI_MCA_btl", "self", 0);
  if (getenv("OMPI_MCA_ess_singleton_isolated")) return;
  (void)setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  /* Such processes would share one session folder, and one that ends would remove it under one that starts. */
  (void)setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
}
