/* Seeks the certificate of each system in the file -cases, which has one line of options for each, and prints one line
   of results for each. With s_i the field's unit and u_i = x_i/s_i, the system is

     speed      (c + cv shape(z)) (1 + pulse sin 5t), whose shape is a sine, a -jump or a divergence-free -swirl
     reaction   s_i (sum_j J_ij (1 + Jv cos 3z) u_j + sum_j N_ij tanh u_j - cubic u_i^3 + source)
     inflow     s_i (sum_j K_ij out u_j + sum_j KN_ij tanh out u_j + G_i integral + inflow + wave sin 7t)
     profile    s_i (offset + x0 sin(2 pi z + i))
     integrand  z sum_j (g_j u_j + gn_j tanh u_j)

   in units of length and time that -length and -time set. -dump FILE writes the weights, the equilibrium, and on one
   rank the Jacobian at the initial state, which comes from differences of the right-hand side. */
#include <lyaptsbalance.h>
#include <time.h>
#include "compat.h"

#define F LYAP_MAX_FIELDS

typedef struct {
  PetscInt  fields, dimensions;
  PetscBool swirl, jump;
  PetscReal length, time, pulse, Jv, cubic, source, wave, x0, offset;
  PetscReal unit[F], c[3 * F], cv[3 * F], D[F], inflow[F], G[F], g[F], gn[F], J[F * F], N[F * F], K[F * F], KN[F * F];
} System;

typedef struct {
  const System *system;
  PetscInt      field, direction;
} Part;

static PetscErrorCode Speed(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Part    *part = ctx;
  const System  *s    = part->system;
  const PetscInt d = part->direction, k = part->field * s->dimensions + d;

  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal z     = PETSC_PI * p->z[d][i] / s->length;
    PetscReal       shape = sin(2 * z + 1);

    if (s->jump) shape = PetscSign(shape);
    if (s->swirl) shape = d == 2 ? 0 : (d ? -1 : 1) * PetscSqr(sin(z)) * sin(2 * PETSC_PI * p->z[1 - d][i] / s->length);
    value[i] = (s->c[k] + s->cv[k] * shape) * s->length / s->time;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Factor(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const System *s = ctx;

  for (PetscInt i = 0; i < p->n; i++) value[i] = 1 + s->pulse * sin(5 * p->t / s->time);
  return PETSC_SUCCESS;
}

static PetscErrorCode Source(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Part    *part = ctx;
  const System  *s    = part->system;
  const PetscInt f    = part->field;

  for (PetscInt i = 0; i < p->n; i++) {
    PetscReal sum = s->source;

    for (PetscInt j = 0; j < s->fields; j++) {
      const PetscReal J = s->J[f * s->fields + j], N = s->N[f * s->fields + j];

      if (J != 0) sum += J * (s->Jv != 0 ? 1 + s->Jv * cos(3 * p->z[0][i] / s->length) : 1) * p->x[j][i] / s->unit[j];
      if (N != 0) sum += N * tanh(p->x[j][i] / s->unit[j]);
    }
    if (s->cubic != 0) sum -= s->cubic * pow(p->x[f][i] / s->unit[f], 3);
    value[i] = sum * s->unit[f] / s->time;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Inflow(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Part    *part = ctx;
  const System  *s    = part->system;
  const PetscInt f    = part->field;
  PetscReal      sum  = s->inflow[f] + (s->wave != 0 ? s->wave * sin(7 * p->t / s->time) : 0);

  for (PetscInt j = 0; j < s->fields; j++) {
    const PetscReal K = s->K[f * s->fields + j], KN = s->KN[f * s->fields + j];

    if (K != 0 || KN != 0) sum += K * p->outlet[j] / s->unit[j] + KN * tanh(p->outlet[j] / s->unit[j]);
  }
  if (s->G[f] != 0) sum += s->G[f] * p->integral[0];
  for (PetscInt i = 0; i < p->n; i++) value[i] = sum * s->unit[f];
  return PETSC_SUCCESS;
}

static PetscErrorCode Integrand(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const System *s = ctx;

  for (PetscInt i = 0; i < p->n; i++) {
    value[i] = 0;
    for (PetscInt j = 0; j < s->fields; j++)
      value[i] += s->g[j] * p->x[j][i] / s->unit[j] + s->gn[j] * tanh(p->x[j][i] / s->unit[j]);
    value[i] *= p->z[0][i] / s->length / s->length;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Profile(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Part   *part = ctx;
  const System *s    = part->system;

  for (PetscInt i = 0; i < p->n; i++)
    value[i] = s->unit[part->field] *
               (s->offset + s->x0 * sin(2 * PETSC_PI * p->z[0][i] / s->length + (PetscReal)part->field));
  return PETSC_SUCCESS;
}

static PetscBool Any(PetscInt n, const PetscReal a[])
{
  for (PetscInt i = 0; i < n; i++)
    if (a[i] != 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode ReadSystem(PetscOptions options, System *s)
{
  const struct {
    const char *name;
    PetscReal  *values;
    PetscInt    room;
  } table[] = {
      {"-length", &s->length, 1},
      {"-time", &s->time, 1},
      {"-pulse", &s->pulse, 1},
      {"-Jv", &s->Jv, 1},
      {"-cubic", &s->cubic, 1},
      {"-source", &s->source, 1},
      {"-wave", &s->wave, 1},
      {"-x0", &s->x0, 1},
      {"-offset", &s->offset, 1},
      {"-unit", s->unit, F},
      {"-c", s->c, 3 * F},
      {"-cv", s->cv, 3 * F},
      {"-D", s->D, F},
      {"-inflow", s->inflow, F},
      {"-births", s->G, F},
      {"-g", s->g, F},
      {"-gn", s->gn, F},
      {"-J", s->J, F * F},
      {"-tanh", s->N, F * F},
      {"-K", s->K, F * F},
      {"-KN", s->KN, F * F},
  };

  PetscFunctionBegin;
  *s = (System){.fields = 1, .length = 1, .time = 1, .x0 = 1};
  for (int f = 0; f < F; f++) s->unit[f] = 1;
  PetscCall(PetscOptionsGetInt(options, NULL, "-fields", &s->fields, NULL));
  PetscCall(PetscOptionsHasName(options, NULL, "-jump", &s->jump));
  PetscCall(PetscOptionsHasName(options, NULL, "-swirl", &s->swirl));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(table); k++) {
    PetscInt count = table[k].room;

    PetscCall(PetscOptionsGetRealArray(options, NULL, table[k].name, table[k].values, &count, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(LyapBalance b, System *s, PetscInt f, PetscBool dirichlet, Part part[3])
{
  const PetscInt   n = s->fields;
  const PetscReal *N = s->N + f * n, *KN = s->KN + f * n;
  LyapTerm         source = {Source, .ctx = part, .ignores = ~UINT64_C(0), .affine = !Any(n, N) && s->cubic == 0};
  LyapTerm         inflow = {Inflow, .ctx = part, .ignores = ~UINT64_C(0), .affine = !Any(n, KN)};

  PetscFunctionBegin;
  for (PetscInt d = 0; d < s->dimensions; d++) {
    const PetscInt k = f * s->dimensions + d;

    part[d] = (Part){s, f, d};
    PetscCall(LyapBalanceSetSpeed(b, f, d,
                                  s->cv[k] != 0 ? &(LyapTerm){Speed, .ctx = &part[d], .ignores = LYAP_TIME}
                                                : &(LyapTerm){.value = s->c[k] * s->length / s->time}));
    if (s->pulse != 0) PetscCall(LyapBalanceSetSpeedFactor(b, f, d, &(LyapTerm){Factor, .ctx = s}));
  }
  for (PetscInt j = 0; j < n; j++)
    if (s->J[f * n + j] != 0 || N[j] != 0 || (j == f && s->cubic != 0)) source.ignores &= ~LYAP_FIELD(j);
  if (s->Jv != 0) source.ignores &= ~LYAP_COORDINATE(0);
  if (Any(n, s->K + f * n) || Any(n, KN)) inflow.ignores &= ~LYAP_OUTLETS;
  if (s->G[f] != 0) inflow.ignores &= ~LYAP_INTEGRALS;
  if (s->wave != 0) inflow.ignores &= ~LYAP_TIME;
  if (~source.ignores || s->source != 0) PetscCall(LyapBalanceSetSource(b, f, &source));
  if (~inflow.ignores || s->inflow[f] != 0) PetscCall(LyapBalanceSetInflow(b, f, &inflow));
  PetscCall(LyapBalanceSetDiffusion(b, f, s->D[f] * s->length * s->length / s->time, dirichlet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PetscOptions options, System *s, Part part[][3], LyapBalance *b)
{
  const PetscReal length[3] = {s->length, s->length, s->length};
  PetscInt        n[3], order = 4;
  PetscBool       periodic, conservative, dirichlet;
  TS              ts;

  PetscFunctionBegin;
  s->dimensions     = 3;
  PetscReal grading = 0; /* the logarithms of the widths are spread over twice this */

  PetscCall(PetscOptionsGetIntArray(options, NULL, "-n", n, &s->dimensions, NULL));
  PetscCall(PetscOptionsGetInt(options, NULL, "-order", &order, NULL));
  PetscCall(PetscOptionsHasName(options, NULL, "-periodic", &periodic));
  PetscCall(PetscOptionsHasName(options, NULL, "-conservative", &conservative));
  PetscCall(PetscOptionsHasName(options, NULL, "-dirichlet", &dirichlet));
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, b));
  PetscCall(LyapBalanceSetGrid(*b, s->dimensions, n, length));
  PetscCall(LyapBalanceSetOrder(*b, order));
  PetscCall(PetscOptionsGetReal(options, NULL, "-grading", &grading, NULL));
  for (PetscInt d = 0; d < s->dimensions && grading != 0; d++) {
    const PetscInt elements = (n[d] + order - 1) / order;
    PetscReal     *faces;

    PetscCall(PetscCalloc1(elements + 1, &faces));
    for (PetscInt e = 0; e < elements; e++) faces[e + 1] = faces[e] + exp(grading * sin((PetscReal)(e * e + d)));
    for (PetscInt e = 1; e <= elements; e++) faces[e] *= s->length / faces[elements];
    PetscCall(LyapBalanceSetFaces(*b, d, elements, faces));
    PetscCall(PetscFree(faces));
  }
  PetscCall(LyapBalanceSetFieldCount(*b, s->fields));
  PetscCall(LyapBalanceSetPeriodic(*b, periodic));
  PetscCall(LyapBalanceSetConservative(*b, conservative));
  if (Any(s->fields, s->G))
    PetscCall(LyapBalanceSetIntegrands(
        *b, 1, &(LyapTerm){Integrand, .ctx = s, .ignores = LYAP_TIME, .affine = !Any(s->fields, s->gn)}));
  for (PetscInt f = 0; f < s->fields; f++) PetscCall(SetField(*b, s, f, dirichlet, part[f]));
  for (PetscInt f = 0; f < s->fields; f++)
    PetscCall(LyapBalanceSetProfile(*b, f, &(LyapTerm){Profile, .ctx = part[f]}));
  PetscCall(LyapBalanceGetTS(*b, &ts));
  PetscCall(TSSetMaxTime(ts, 2 * s->time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(FILE *file, Vec v)
{
  const PetscReal *values;
  PetscInt         n;
  VecScatter       scatter;
  Vec              whole;

  PetscFunctionBegin;
  PetscCall(VecScatterCreateToZero(v, &scatter, &whole));
  PetscCall(VecScatterBegin(scatter, v, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, v, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetLocalSize(whole, &n));
  PetscCall(VecGetArrayRead(whole, &values));
  if (n)
    PetscCheck(fwrite(values, sizeof *values, (size_t)n, file) == (size_t)n, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
               "short write");
  PetscCall(VecRestoreArrayRead(whole, &values));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column by column, for the state in the fields' units. */
static PetscErrorCode WriteJacobian(FILE *file, LyapBalance b, const System *s, PetscReal t)
{
  const PetscReal step =
      Any(s->fields * s->fields, s->N) || Any(s->fields * s->fields, s->KN) || Any(s->fields, s->gn) || s->cubic != 0
          ? 1e-7
          : 1;
  PetscInt n, nodes;
  Vec      X, moved, rate, column;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecGetSize(X, &n));
  PetscCall(VecGetBlockSize(X, &nodes));
  nodes /= s->fields;
  PetscCall(VecDuplicate(X, &moved));
  PetscCall(VecDuplicate(X, &rate));
  PetscCall(VecDuplicate(X, &column));
  PetscCall(LyapBalanceComputeRHS(b, t, X, rate));
  for (PetscInt k = 0; k < n; k++) {
    const PetscReal  h = step * s->unit[k / nodes % s->fields];
    const PetscReal *values;

    PetscCall(VecCopy(X, moved));
    PetscCall(VecSetValue(moved, k, h, ADD_VALUES));
    PetscCall(LyapBalanceComputeRHS(b, t, moved, column));
    PetscCall(VecAXPBY(column, -1 / h, 1 / h, rate));
    PetscCall(VecGetArrayRead(column, &values));
    PetscCheck(fwrite(values, sizeof *values, (size_t)n, file) == (size_t)n, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
               "short write");
    PetscCall(VecRestoreArrayRead(column, &values));
  }
  PetscCall(VecDestroy(&moved));
  PetscCall(VecDestroy(&rate));
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dump(const char path[], LyapBalance b, const System *s, const LyapCertificate *certificate)
{
  PetscMPIInt ranks;
  FILE       *file;
  Vec         X, zero;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecDuplicate(X, &zero));
  PetscCall(VecZeroEntries(zero));
  PetscCall(PetscFOpen(PETSC_COMM_WORLD, path, "w", &file));
  PetscCall(Write(file, certificate->weights ? certificate->weights : zero));
  PetscCall(Write(file, certificate->equilibrium ? certificate->equilibrium : zero));
  if (ranks == 1) PetscCall(WriteJacobian(file, b, s, s->time));
  PetscCall(PetscFClose(PETSC_COMM_WORLD, file));
  PetscCall(VecDestroy(&zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal sigma, worst, first, last;
} Watch;

/* worst is the largest (L_f V + 2 sigma V - supply)/(2 sigma V + supply), which the certificate says is at most 0. */
static PetscErrorCode Record(const LyapBalanceStep *step, void *ctx)
{
  Watch          *watch = ctx;
  const PetscReal fall  = 2 * watch->sigma * step->V;

  if (fall + step->supply > 0)
    watch->worst = PetscMax(watch->worst, (step->LfV + fall - step->supply) / (fall + step->supply));
  if (step->t == 0) watch->first = step->V;
  watch->last = step->V;
  return PETSC_SUCCESS;
}

static PetscErrorCode RunCase(const char line[], System *s)
{
  Part            part[F][3];
  PetscOptions    options;
  LyapBalance     b;
  LyapCertificate certificate;
  LyapBalanceInfo info;
  PetscReal       start, end;
  PetscReal       until = 0;
  PetscBool       dump;
  char            path[PETSC_MAX_PATH_LEN];
  Watch           watch = {.worst = -1};

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, line));
  PetscCall(ReadSystem(options, s));
  PetscCall(Build(options, s, part, &b));
  start = (PetscReal)clock() / CLOCKS_PER_SEC;
  PetscCall(LyapBalanceSetUp(b));
  end = (PetscReal)clock() / CLOCKS_PER_SEC;
  PetscCall(LyapBalanceGetCertificate(b, &certificate));
  PetscCall(PetscOptionsGetString(options, NULL, "-dump", path, sizeof path, &dump));
  if (dump) PetscCall(Dump(path, b, s, &certificate));
  PetscCall(PetscOptionsGetReal(options, NULL, "-until", &until, NULL));
  watch.sigma = certificate.sigma;
  PetscCall(LyapBalanceSetRecorder(b, Record, &watch));
  if (until > 0) PetscCall(LyapBalanceAdvance(b, until * s->time));
  PetscCall(LyapBalanceGetInfo(b, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d %d %.17g %.17g %.17g %.17g %.17g %g %s %s\n", (int)certificate.found,
                        (int)certificate.proven, certificate.sigma * s->time, certificate.span, watch.worst,
                        watch.first, watch.last, end - start, info.rule, certificate.basis));
  PetscCall(LyapBalanceDestroy(&b));
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static System system;
  char          path[PETSC_MAX_PATH_LEN] = "", *line = NULL;
  size_t        room = 0;
  FILE         *cases;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-cases", path, sizeof path, NULL));
  PetscCheck((cases = fopen(path, "r")), PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "cannot read -cases %s", path);
  while (getline(&line, &room, cases) > 0) {
    line[strcspn(line, "\n")] = 0;
    PetscCall(RunCase(line, &system));
  }
  free(line);
  PetscCheck(!fclose(cases), PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "cannot close %s", path);
  PetscCall(PetscFinalize());
  return 0;
}
