/* Errors pass from region to region with gains that are not known, so each field's modes count against its own peak. */
#include "refine.h"
#include "analysis/roughness.h"

#define LISTED_REGIONS  6   /* in a message */
#define STEPS_OF_A_RATE 0.5 /* an evaluation costs about half a step of RK4 on the tiled engine */
#define POLL_STEPS      16
#define JUMP_MODES      0.003 /* of a field's peak: a jump leaves larger top modes on any grid */

struct PlantRefinement {
  ErrorSearch       search;
  const Flowsheet  *sheet;
  RefinementPollFn *poll;
  void             *ctx;
  Roughness        *roughness; /* for each region, of the present run */
  GridChoice       *grid;      /* and of the next; each owns its faces */
  PetscReal        *modes;     /* room for each unknown's */
  PetscReal        *peak;      /* of each unknown, in this run and the last that could tell */
};

static PetscBool HasShock(const Flowsheet *sheet, const SecondRun *second)
{
  for (PetscInt u = 0; u < sheet->unknowns; u++)
    if (second->unknown[u].shock > 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The jump of a shock passes the probes too, so their errors cannot fall. */
static Attempt Tally(const Goal *goal, const SecondRun *second)
{
  const Flowsheet *sheet   = second->first->layout->sheet;
  Attempt          attempt = {.shocks = !goal->of_probes && HasShock(sheet, second)};

  for (PetscInt u = 0; u < sheet->fields + sheet->states && !goal->of_probes; u++) {
    const UnknownError *e = &second->unknown[u];
    Assessment          q = {e->largest_error, e->peak, 0, !sheet->unknown[u].exact};

    if (attempt.shocks && u < sheet->fields) {
      const PetscReal volume = GridVolume(&second->first->plant->part[sheet->unknown[u].region].grid);

      q = (Assessment){e->largest_l1, volume * q.size, 0, q.estimated};
    }
    AttemptAdd(&attempt, goal, q);
  }
  if (!attempt.shocks) AttemptAddProbes(&attempt, goal, &second->first->probes);
  return attempt;
}

PetscReal PlantGoalExcess(const Goal *goal, const SecondRun *second)
{
  return Tally(goal, second).excess;
}

/* A region, as GridChoiceResolveData() sees it. */
typedef struct {
  const Flowsheet *sheet;
  PetscInt         region;
} RegionOfSheet;

static PetscErrorCode MakeMesh(const GridChoice *grid, Mesh *mesh, void *ctx)
{
  const RegionOfSheet *of = ctx;

  return MeshCreateForRegion(of->sheet, of->region, grid, mesh);
}

/* A box keeps the proportions of its -n. */
static PetscErrorCode ChooseFirst(PlantRefinement *r, PetscInt k, const Mesh *given)
{
  const PetscInt dimensions = r->sheet->region[k].dimensions, order = r->search.order, *m = given->elements;
  const PetscInt longest = PetscMax(m[0], PetscMax(m[1], m[2]));

  PetscFunctionBegin;
  r->grid[k] = (GridChoice){.order = order, .n = {1, 1, 1}};
  for (int d = 0; d < dimensions; d++)
    r->grid[k].n[d] =
        order * (PetscInt)SearchFirstElements(dimensions, (double)m[d] / (double)longest, given->marks[d].count + 1);
  PetscCall(GridChoiceResolveData(dimensions, MakeMesh, &(RegionOfSheet){r->sheet, k}, &r->grid[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRefinementCreate(const Reporter *reporter, const Flowsheet *sheet, const Goal *goal,
                                     RefinementPollFn *poll, void *ctx, PlantRefinement **out)
{
  PlantLayout      given      = {0};
  PetscInt         dimensions = 0;
  PetscBool        limited    = PETSC_FALSE;
  PlantRefinement *r;

  PetscFunctionBegin;
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->unknowns; u++) {
    if (u->region < 0) continue;
    limited    = limited || isfinite(u->low) || isfinite(u->high) || u->flux[0] || u->flux[1] || u->flux[2];
    dimensions = PetscMax(dimensions, sheet->region[u->region].dimensions);
  }
  PetscCall(PetscNew(out));
  r  = *out;
  *r = (PlantRefinement){
      .search = SearchBegin(reporter, goal, dimensions, limited), .sheet = sheet, .poll = poll, .ctx = ctx};
  PetscCall(PetscCalloc4(sheet->regions, &r->roughness, sheet->regions, &r->grid, sheet->unknowns, &r->modes,
                         sheet->unknowns, &r->peak));
  PetscCall(PlantLayoutCreate(sheet, NULL, &given));
  for (PetscInt k = 0; k < sheet->regions; k++) PetscCall(ChooseFirst(r, k, &given.mesh[k]));
  PetscCall(PlantLayoutDestroy(&given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRefinementDestroy(PlantRefinement **handle)
{
  PlantRefinement *r = *handle;

  PetscFunctionBegin;
  if (!r) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < r->sheet->regions; k++) {
    PetscCall(RoughnessDestroy(&r->roughness[k]));
    PetscCall(GridChoiceFreeFaces(&r->grid[k]));
  }
  PetscCall(PetscFree4(r->roughness, r->grid, r->modes, r->peak));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Roughness.dimensions tells whether the present run has been seen. */
static PetscErrorCode Meet(PlantRefinement *r, const PlantLayout *layout)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < r->sheet->regions; k++) {
    const Region *region = &r->sheet->region[k];

    if (!r->roughness[k].dimensions)
      PetscCall(RoughnessCreate(&layout->mesh[k], region->dimensions, region->length, &r->roughness[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRefinementSeeFrame(PlantRefinement *r, const Course *course)
{
  const PetscReal *peak = IntegratorGetInfo(course->integrator).peak, *x;

  PetscFunctionBegin;
  PetscCall(Meet(r, course->layout));
  PetscCall(VecGetArrayRead(course->X, &x));
  for (PetscInt u = 0; u < r->sheet->unknowns; u++) {
    const PetscInt k = r->sheet->unknown[u].region;

    if (k < 0) continue;
    PetscCall(PlantGetTopModes(course->plant, x, r->modes, u, r->roughness[k].modes));
    r->peak[u] = fmax(r->peak[u], peak[u]);
    RoughnessAdd(&r->roughness[k], r->peak[u]);
  }
  PetscCall(VecRestoreArrayRead(course->X, &x));
  for (PetscInt k = 0; k < r->sheet->regions; k++) RoughnessEndLook(&r->roughness[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DataMayJump(const Course *course, PetscBool *may)
{
  const PlantLayout *layout = course->layout;
  PetscReal          next;

  PetscFunctionBegin;
  PetscCall(FlowsheetNextBreak(layout->sheet, course->start, course->end, course->start,
                               (course->end - course->start) / 16, &next));
  *may = next < course->end;
  for (PetscInt k = 0; k < 3 * layout->sheet->regions; k++) *may = *may || layout->mesh[k / 3].jumps[k % 3].count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each region as its modes compare with the largest of all. */
static PetscErrorCode Refine(PlantRefinement *r, const PlantLayout *layout, PetscReal largest)
{
  ErrorSearch *s      = &r->search;
  PetscReal    points = 0, had = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < r->sheet->regions; k++) {
    r->roughness[k].largest = largest;
    had += GridChoicePoints(&r->grid[k]);
    points +=
        GridChoicePoints(&r->grid[k]) *
        (layout->mesh[k].narrow ? INFINITY : RoughnessGetGrowth(&r->roughness[k], SearchLocalRate(s), SEARCH_LEAP));
  }
  SearchPlan(s, had > 0 ? points / had : INFINITY);
  for (PetscInt k = 0; k < r->sheet->regions; k++)
    PetscCall(RoughnessRefine(&r->roughness[k], &layout->mesh[k], SearchLocalRate(s), s->growth, &r->grid[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* second is NULL for a trial that failed. */
static PetscErrorCode Conclude(PlantRefinement *r, const Course *course, const SecondRun *second)
{
  const PlantLayout *layout  = course->layout;
  Attempt            attempt = second ? Tally(r->search.goal, second) : (Attempt){0};
  PetscReal          largest = 0;

  PetscFunctionBegin;
  PetscCall(Meet(r, layout));
  for (PetscInt k = 0; k < r->sheet->regions; k++) {
    largest = fmax(largest, r->roughness[k].largest);
    if (layout->mesh[k].narrow) AttemptVoid(&attempt);
  }
  if (!second) AttemptVoid(&attempt);
  attempt.explained = SEARCH_MAGNIFIED * largest * attempt.leeway;
  if (second && !attempt.shocks && largest > JUMP_MODES) PetscCall(DataMayJump(course, &attempt.jumps));
  AttemptSetCost(&attempt, STEPS_OF_A_RATE * (double)course->plant->evaluations, PlantLayoutCount(layout), PETSC_FALSE);
  if (SearchLearn(&r->search, &attempt)) PetscCall(Refine(r, layout, largest));
  for (PetscInt k = 0; k < r->sheet->regions; k++) PetscCall(RoughnessDestroy(&r->roughness[k]));
  for (PetscInt u = 0; u < r->sheet->unknowns; u++)
    if (!(attempt.share < 1)) r->peak[u] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Lay(const PlantRefinement *r, PlantLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(PlantLayoutCreate(r->sheet, r->grid, layout));
  layout->wishes.tolerance = r->search.step_tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the points of the next run to the text, such as "32 + 80". */
static PetscErrorCode AppendSizes(const PlantRefinement *r, size_t size, char text[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < PetscMin(r->sheet->regions, LISTED_REGIONS); k++) {
    if (k) PetscCall(PetscStrlcat(text, " + ", size));
    PetscCall(GridChoiceAppendSizes(&r->grid[k], r->sheet->region[k].dimensions, size, text));
  }
  if (r->sheet->regions > LISTED_REGIONS) PetscCall(PetscStrlcat(text, " + ...", size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial, as its steps see it. */
typedef struct {
  PlantRefinement *r;
  PlantLayout      layout;
  Course           course;
  SecondRun        second;
  char             name[32];
} PlantTrial;

static PetscErrorCode Poll(PETSC_UNUSED const LyapBalanceStep *step, PetscReal t, PetscReal *until, void *ctx)
{
  PlantTrial     *trial    = ctx;
  const Course   *course   = &trial->course;
  LyapRunProgress progress = {.t        = t,
                              .step     = LyapTSSteps(course->ts),
                              .share    = (t - course->start) / (course->end - course->start),
                              .activity = trial->name};

  PetscFunctionBegin;
  if (progress.step % POLL_STEPS || t == course->end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(trial->r->poll(&progress, &trial->r->search.stopped, trial->r->ctx));
  if (trial->r->search.stopped) *until = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through the frames, with looks at the modes in between. */
static PetscErrorCode Advance(PlantTrial *trial, PetscBool *arrived)
{
  Course  *course = &trial->course;
  PetscInt frames, looks;

  PetscFunctionBegin;
  SearchGetLooks(&trial->r->search, &frames, &looks);
  if (!trial->r->sheet->regions) looks = 1;
  PetscCall(SecondRunCreate(course, PETSC_TRUE, &trial->second));
  for (PetscInt k = 0; k <= frames * looks; k++) {
    const PetscReal t = SearchLookTime(course->start, course->end, k, frames * looks);

    PetscCall(CourseAdvance(course, t, Poll, trial));
    if (LyapTSTime(course->ts) != t) PetscFunctionReturn(PETSC_SUCCESS);
    if (k % looks == 0) PetscCall(SecondRunMeasure(&trial->second));
    PetscCall(PlantRefinementSeeFrame(trial->r, course));
  }
  *arrived = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(PlantRefinement *r, PlantTrial *trial)
{
  ErrorSearch   *s       = &r->search;
  Course        *course  = &trial->course;
  PetscBool      arrived = PETSC_FALSE, coarse = r->sheet->regions > 0;
  char           grid[256] = "n = ";
  PetscErrorCode failure;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < r->sheet->regions; k++)
    coarse = coarse && SearchForgivesFailure(s, GridChoicePoints(&r->grid[k]));
  PetscCall(PetscSNPrintf(trial->name, sizeof(trial->name), "trial %d", s->runs + 1));
  if (r->sheet->regions) PetscCall(AppendSizes(r, sizeof(grid), grid));
  else PetscCall(PetscSNPrintf(grid, sizeof(grid), "steps for %g", s->step_tolerance));
  PetscCall(Lay(r, &trial->layout));
  PetscCall(CourseCreate(ModelComm(r->sheet->model), &trial->layout, course));
  PetscCall(TSMonitorCancel(course->ts));
  PetscCall(TSSetMaxSteps(course->ts, PETSC_INT_MAX));
  PetscCall(CourseStart(course, 0, NULL));
  if (coarse) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  failure = Advance(trial, &arrived);
  if (coarse) PetscCall(PetscPopErrorHandler());
  else PetscCall(failure);
  PetscCheck(arrived || coarse || s->stopped, course->plant->comm, PETSC_ERR_NOT_CONVERGED,
             "A trial run for -error failed");
  PetscCall(r->poll(&(LyapRunProgress){.t = course->end, .share = 1, .activity = trial->name}, &s->stopped, r->ctx));
  PetscCall(Conclude(r, course, arrived ? &trial->second : NULL));
  SearchSayTrial(s, grid, arrived);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRefinementChoose(PlantRefinement *r, PlantLayout *layout)
{
  char      options[256] = "";
  PetscBool graded       = PETSC_FALSE;

  PetscFunctionBegin;
  while (SearchWantsTrial(&r->search)) {
    PlantTrial           trial = {.r = r};
    const PetscErrorCode code  = Try(r, &trial);

    PetscCall(SecondRunDestroy(&trial.second));
    PetscCall(CourseDestroy(&trial.course));
    PetscCall(PlantLayoutDestroy(&trial.layout));
    PetscCall(code);
  }
  PetscCall(Lay(r, layout));
  if (r->sheet->regions)
    PetscCall(PetscSNPrintf(options, sizeof(options), " -order %" PetscInt_FMT " -n ", r->search.order));
  PetscCall(AppendSizes(r, sizeof(options), options));
  for (PetscInt k = 0; k < r->sheet->regions; k++) graded = graded || GridChoiceIsGraded(&r->grid[k]);
  SearchSayChoice(&r->search, options, graded);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRefinementReview(PlantRefinement *r, const SecondRun *second, PetscBool *again)
{
  PetscFunctionBegin;
  *again = PETSC_FALSE;
  if (r->search.obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Conclude(r, second->first, second));
  *again = SearchSayReview(&r->search);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool PlantRefinementGaveUp(const PlantRefinement *r)
{
  return r && r->search.obstacle;
}
