/* The host keeps the LyapBalance's own TS, which takes no step here: its time, end and limit are passed to the course
   before an advance, and the time and the counts come back. The course's TS reads the model's options. */
#include "plant.h"
#include "analysis/plant/certify.h"
#include "balance/balanceimpl.h"
#include "model/model.h"
#include "options/numeric.h"

#define LOOK_AHEAD 16 /* times the first advance, where the host names no end; and again whenever that is reached */

typedef struct {
  LyapModel         model;
  Flowsheet        *sheet;
  PlantLayout       layout;
  Course            course;
  PlantCertificate *certificate;
  PetscBool         started;
  PetscObjectState  left; /* of the solution, as the last advance left it */
} HostedPlant;

static HostedPlant *HostedOf(LyapBalance b)
{
  return b->delegate_data;
}

static PetscErrorCode Drop(HostedPlant *h)
{
  PetscFunctionBegin;
  if (h->certificate) PetscCall(PlantCertificateDestroy(&h->certificate));
  PetscCall(CourseDestroy(&h->course));
  PetscCall(PlantLayoutDestroy(&h->layout));
  if (h->sheet) PetscCall(FlowsheetDestroy(&h->sheet));
  h->started = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HaveSameLines(const Flowsheet *a, const Flowsheet *b)
{
  PetscBool same = a->regions == b->regions;

  for (PetscInt r = 0; same && r < a->regions; r++)
    for (int d = 0; d < 3; d++) same = same && a->region[r].length[d] == b->region[r].length[d];
  return same;
}

/* On the grids of `before`, or if that is NULL, on those of the model's options. */
static PetscErrorCode Create(LyapBalance b, const HostedPlant *before, HostedPlant *h)
{
  GridChoice    *choices = NULL;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(FlowsheetCreate(h->model, 0, NULL, &h->sheet));
  PetscCheck(!before || HaveSameLines(h->sheet, before->sheet), BalanceComm(b), PETSC_ERR_ARG_INCOMP,
             "This parameter would change the plant's lines, but a LyapBalance has their grids: set it before the "
             "solution is first asked for");
  if (before) PetscCall(PetscCalloc1(h->sheet->regions + 1, &choices));
  for (PetscInt r = 0; before && r < h->sheet->regions; r++) {
    const RegionGrid *grid = &before->layout.grids[r];

    choices[r] = (GridChoice){.order = grid->order, .n = {1, 1, 1}, .source = FACES_GIVEN};
    for (int d = 0; d < h->sheet->region[r].dimensions; d++)
      choices[r].n[d] = grid->elements[d] * grid->order, choices[r].faces[d] = grid->faces[d];
  }
  code = PlantLayoutCreate(h->sheet, choices, &h->layout);
  PetscCall(PetscFree(choices));
  PetscCall(code);
  PetscCall(PetscOptionsPush(h->model->options.database));
  code = CourseBuild(BalanceComm(b), &h->layout, &h->course);
  PetscCall(PetscOptionsPop());
  PetscCall(code);
  if (!before) PetscCall(PlantSetInitial(h->course.plant, LyapTSTime(b->ts), h->course.X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(LyapBalance b)
{
  HostedPlant   *h = HostedOf(b);
  PetscErrorCode code;

  PetscFunctionBegin;
  if (h->sheet) PetscFunctionReturn(PETSC_SUCCESS);
  code = IN_C_LOCALE(Create(b, NULL, h));
  if (code) PetscCall(Drop(h));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HostedPlantRefresh(LyapBalance b)
{
  HostedPlant   *before = HostedOf(b), *h;
  PetscErrorCode code;

  PetscFunctionBegin;
  if (!before->sheet) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&h));
  h->model = before->model;
  code     = IN_C_LOCALE(Create(b, before, h));
  if (!code) {
    Vec fresh = h->course.X;

    h->course.X      = before->course.X; /* the host may hold it */
    before->course.X = fresh;
    b->delegate_data = h;
  }
  PetscCall(Drop(code ? h : before));
  if (code) PetscCall(PetscFree(h));
  else PetscCall(PetscFree(before));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartCourse(LyapBalance b, PetscReal end)
{
  HostedPlant    *h = HostedOf(b);
  const PetscReal t = LyapTSTime(b->ts);

  PetscFunctionBegin;
  if (h->certificate) PetscCall(IntegratorSetTest(h->course.integrator, NULL, NULL, NULL));
  if (h->certificate) PetscCall(PlantCertificateDestroy(&h->certificate));
  PetscCall(TSSetTime(h->course.ts, t));
  PetscCall(TSSetMaxTime(h->course.ts, end));
  PetscCall(CourseStart(&h->course, 0, &t));
  PetscCall(CourseCertify(&h->course, b->certify ? CERTIFY_DIAGONAL : CERTIFY_NOT, &h->certificate));
  h->started = PETSC_TRUE;
  PetscCall(PetscObjectStateGet((PetscObject)h->course.X, &h->left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in what the host has done to the solution and the time, for an advance to `until`, or to nowhere yet. */
static PetscErrorCode Start(LyapBalance b, PetscReal until)
{
  const PetscReal  t = LyapTSTime(b->ts), named = LyapTSMaxTime(b->ts);
  HostedPlant     *h;
  PetscObjectState state;
  PetscErrorCode   code;
  int              stale;

  PetscFunctionBegin;
  PetscCall(Build(b));
  h = HostedOf(b);
  PetscCall(PetscObjectStateGet((PetscObject)h->course.X, &state));
  stale = !h->started || state != h->left || LyapTSTime(h->course.ts) != t || until > h->course.end;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stale, 1, MPI_INT, MPI_MAX, BalanceComm(b)));
  if (!stale) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal own = LyapTSMaxTime(h->course.ts), end = named < PETSC_MAX_REAL ? named : own;
  const PetscReal guess =
      until > t ? until + LOOK_AHEAD * (until - (h->started ? h->course.start : t)) : t + fmax(fabs(t), 1);

  PetscCall(PetscOptionsPush(h->model->options.database));
  code = StartCourse(b, end > t && end >= until && end < PETSC_MAX_REAL ? end : guess);
  PetscCall(PetscOptionsPop());
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(LyapBalance b)
{
  return Start(b, LyapTSTime(b->ts));
}

static PetscErrorCode SeeStep(const LyapBalanceStep *step, PetscReal t, PetscReal *until, void *ctx)
{
  const LyapBalance b = ctx;

  PetscFunctionBegin;
  LyapTSTime(b->ts)     = t;
  LyapTSTimeStep(b->ts) = step->dt;
  LyapTSSteps(b->ts)++;
  if (b->recorder) PetscCall(b->recorder(step, b->recorder_ctx));
  PetscCall(TSMonitor(b->ts, LyapTSSteps(b->ts), t, HostedOf(b)->course.X));
  if (LyapTSSteps(b->ts) >= LyapTSMaxSteps(b->ts) && t < *until) LyapTSReason(b->ts) = TS_CONVERGED_ITS;
  if (LyapTSReason(b->ts) || b->pause) *until = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pause may change the solution or a parameter, so the course is left for it. */
static PetscErrorCode Advance(LyapBalance b, PetscReal until)
{
  PetscFunctionBegin;
  LyapTSReason(b->ts) = LyapTSSteps(b->ts) >= LyapTSMaxSteps(b->ts) ? TS_CONVERGED_ITS : TS_CONVERGED_ITERATING;
  while (!LyapTSReason(b->ts)) {
    const PetscReal heading = until;

    PetscCall(Start(b, until));

    HostedPlant   *h        = HostedOf(b);
    const PetscInt rejected = LyapTSRejections(h->course.ts);

    PetscCall(CourseAdvance(&h->course, until, SeeStep, b));
    PetscCall(PetscObjectStateGet((PetscObject)h->course.X, &h->left));
    LyapTSRejections(b->ts) += LyapTSRejections(h->course.ts) - rejected;
    if (LyapTSReason(h->course.ts) != TS_CONVERGED_TIME) LyapTSReason(b->ts) = LyapTSReason(h->course.ts);
    if (b->pause && LyapTSReason(b->ts) >= 0) PetscCall(b->pause(b, LyapTSTime(b->ts), &until, b->pause_ctx));
    if (!LyapTSReason(b->ts) && LyapTSTime(b->ts) >= until)
      LyapTSReason(b->ts) = LyapTSTime(b->ts) < heading ? TS_CONVERGED_USER : TS_CONVERGED_TIME;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSolution(LyapBalance b, Vec *X)
{
  PetscFunctionBegin;
  PetscCall(Build(b));
  *X = HostedOf(b)->course.X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetGrid(LyapBalance b, PetscInt field, const Grid **grid)
{
  const HostedPlant *h = HostedOf(b);

  PetscFunctionBegin;
  PetscCall(Build(b));
  PetscCheck(field >= 0 && field < h->sheet->fields, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no field %" PetscInt_FMT " among the plant's %" PetscInt_FMT "; they count from 0", field,
             h->sheet->fields);
  *grid = &h->course.plant->part[h->sheet->unknown[field].region].grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyField(LyapBalance b, PetscInt field, const PetscReal from[], PetscReal to[])
{
  const Course    *course = &HostedOf(b)->course;
  const PetscReal *x;
  PetscReal       *y;

  PetscFunctionBegin;
  PetscCall(GetGrid(b, field, &(const Grid *){NULL}));
  if (to) {
    PetscCall(VecGetArrayRead(course->X, &x));
    PlantGetField(course->plant, field, x, to);
    PetscCall(VecRestoreArrayRead(course->X, &x));
  } else {
    PetscCall(VecGetArray(course->X, &y));
    PlantSetField(course->plant, field, from, y);
    PetscCall(VecRestoreArray(course->X, &y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(LyapBalance b)
{
  const Course    *course = &HostedOf(b)->course;
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(SetUp(b));
  PetscCall(VecGetArrayRead(course->X, &x));
  PetscCall(PlantRead(course->plant, LyapTSTime(b->ts), x, PETSC_TRUE));
  PetscCall(VecRestoreArrayRead(course->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetProbe(LyapBalance b, const char name[], PetscReal *value)
{
  const HostedPlant *h = HostedOf(b);

  PetscFunctionBegin;
  PetscCall(Read(b));
  for (const Probe *probe = h->sheet->probe; probe < h->sheet->probe + h->sheet->probes; probe++) {
    *value = h->course.plant->signal[probe->signal];
    if (!strcmp(probe->name, name)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(BalanceComm(b), PETSC_ERR_ARG_WRONG,
          "The model has no probe %s. Without -probes it has its states, and each outlet as out_NAME",
          TextExcerpt(name).text);
}

static PetscErrorCode GetOutlet(LyapBalance b, PetscInt field, PetscReal *outlet)
{
  char name[FIELD_NAME_SIZE + 8];

  PetscFunctionBegin;
  PetscCall(GetGrid(b, field, &(const Grid *){NULL}));
  PetscCall(PetscSNPrintf(name, sizeof(name), "out_%s", HostedOf(b)->sheet->unknown[field].name));
  PetscCall(GetProbe(b, name, outlet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetInfo(LyapBalance b, LyapBalanceInfo *info)
{
  const HostedPlant *h = HostedOf(b);

  PetscFunctionBegin;
  PetscCall(Build(b));
  *info = (LyapBalanceInfo){.fields      = h->sheet->fields,
                            .method      = "",
                            .rule        = "",
                            .kernel      = LyapTargetName(h->course.plant->target),
                            .evaluations = h->course.plant->evaluations};
  if (!h->started) PetscFunctionReturn(PETSC_SUCCESS);
  info->method = IntegratorGetInfo(h->course.integrator).method;
  info->rule   = IntegratorGetInfo(h->course.integrator).rule;
  info->max_dt = IntegratorGetInfo(h->course.integrator).max_dt;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetCertificate(LyapBalance b, LyapCertificate *certificate, PetscReal *V)
{
  const HostedPlant *h = HostedOf(b);
  const PetscReal   *x;

  PetscFunctionBegin;
  PetscCall(SetUp(b));
  if (certificate) *certificate = PlantCertificateGet(h->certificate)->summary;
  PetscCall(VecGetArrayRead(h->course.X, &x));
  if (V) PetscCall(PlantCertificateMeasure(h->certificate, x, V));
  PetscCall(VecRestoreArrayRead(h->course.X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeRHS(LyapBalance b, PetscReal t, Vec X, Vec F)
{
  const HostedPlant *h = HostedOf(b);
  const PetscReal   *x;
  PetscReal         *f;

  PetscFunctionBegin;
  PetscCall(Build(b));
  PetscCheck(!h->course.plant->stores, BalanceComm(b), PETSC_ERR_SUP,
             "With -storage the right-hand side is not the rate of the fields: use LyapBalanceAdvance()");
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(F, &f));
  PetscCall(PlantApply(h->course.plant, t, x, f));
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(Drop(HostedOf(b)));
  PetscCall(PetscFree(b->delegate_data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HostedPlantAttach(LyapBalance b, LyapModel model)
{
  static const BalanceDelegate delegate = {SetUp,    Advance, GetSolution,    GetGrid,    CopyField, GetOutlet,
                                           GetProbe, GetInfo, GetCertificate, ComputeRHS, Destroy};
  HostedPlant                 *h;

  PetscFunctionBegin;
  PetscCall(PetscNew(&h));
  h->model         = model;
  b->delegate      = &delegate;
  b->delegate_data = h;
  PetscFunctionReturn(PETSC_SUCCESS);
}
