/* advect: the nonlinear transport equation over MPI ranks, with its fields written to HDF5. */
#include "run.h"
#include "cli/program.h"

static const char help[] =
    "Solves  x_t + c x_z = b(x) x  on (0, L] with x(t, 0) = u(t), by upwind differences (order 1 in z), and accepts\n"
    "a step only if a weighted norm V of x falls enough. Example:  mpirun -n 64 advect -n 100000\n"
    "\n"
    "Problem\n"
    "  -n N              grid points (1000)\n"
    "  -length L         length of the domain (1)\n"
    "  -c EXPR           speed, a number or a formula in z (1)\n"
    "  -b EXPR           growth rate, a formula in x and z (1-x^2)\n"
    "  -b_poly C0,C1,..  the same as the coefficients of 1, x, x^2, ...\n"
    "  -K K              bound on b; the grid needs K L/n < c (found from b if not given)\n"
    "  -x0 EXPR          initial profile, a formula in z (a pulse of height 1 on 0.05 < z < 0.35)\n"
    "  -x0_file F        the same from text, CSV or HDF5: one column, (z, x) pairs, or an earlier run\n"
    "  -inflow EXPR      u, a formula in t (0)\n"
    "  -inflow_file F    the same from a table of (t, u)\n"
    "Run\n"
    "  -cfl C            largest step, as c dt/dz (0.9; dt = L/(1000 c) for sweep and implicit methods)\n"
    "  -o F              output file (advect.h5), with an XDMF file beside it\n"
    "  -frames N         evenly spaced frames after the initial one (20)\n"
    "  -history_every N  keep V, L_f V and the step size of every Nth step (1)\n"
    "  -restart F        resume the run in F; a later -ts_max_time extends it\n"
    "  -wall_time T      stop and save after T, in seconds or H:M:S, as SIGTERM, SIGINT and SIGUSR1 do\n"
    "  -overwrite        replace even the file of an unfinished run\n"
    "  -quiet            print no progress and no summary\n"
    "\n"
    "Time stepping takes PETSc's options. -ts_max_time is the end time (one crossing of the domain), and\n"
    "-ts_adapt_type none turns the rule off. -ts_smallgain_variant chooses among three schemes of order 1:\n"
    "retimed (explicit, the fastest, c dt/dz <= 1), sweep (implicit upwind, any step) and literal (explicit and\n"
    "stable at any step, but it lags). -ts_type rk, cn, bdf, arkimex or rosw gives higher order in time.\n";

static PetscErrorCode Advect(int *status)
{
  Model model;
  Stop  stop;

  PetscFunctionBegin;
  *status = 0;
  StopListen(&stop);
  PetscCall(ModelCreate(&model));
  PetscCall(ProgramCheckOptions());
  PetscCall(CheckMemory(&model));
  PetscCall(CheckOutputIsNoInput(&model));
  PetscCall(ModelLoadProfile(&model));
  stop.limit = model.wall_time;
  PetscCall(RunSolve(&model, &stop));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, "advect", help, Advect);
}
