/* Reads plants from the file -cases, one on each line: options as name=value, between tabs. It seeks the certificate of
   each and runs it, and prints

     sigma M worst rise steps rejections seconds rule basis

   worst is the largest (L_f V + 2 sigma V - supply)/(2 sigma V + supply) of a step, and rise is the last V over the
   first. -dump writes K.bin for the case K: the diagonal weights, and on one rank the Jacobian at the initial state,
   from differences of the right-hand side. */
#include <time.h>
#include "analysis/plant/certify.h"
#include "model/model.h"

#define WORLD PETSC_COMM_WORLD

typedef struct {
  PetscReal sigma, worst, first;
} Watch;

static PetscErrorCode WatchStep(const LyapBalanceStep *step, PetscReal t, PetscReal *until, void *ctx)
{
  Watch          *watch = ctx;
  const PetscReal bound = 2 * watch->sigma * step->V;

  (void)t, (void)until;
  if (step->V > 1e-18 * watch->first)
    watch->worst = fmax(watch->worst, (step->LfV + bound - step->supply) / (bound + step->supply));
  return PETSC_SUCCESS;
}

static PetscErrorCode Dump(Course *course, Vec weights, int number)
{
  const PetscInt   n = course->plant->size;
  const PetscReal *w;
  PetscReal       *x, *f, *g;
  char             name[32];
  FILE            *file;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof name, "%d.bin", number));
  PetscCheck((file = fopen(name, "wb")), WORLD, PETSC_ERR_FILE_OPEN, "Cannot write %s", name);
  PetscCall(VecGetArrayRead(weights, &w));
  (void)fwrite(w, sizeof *w, (size_t)n, file);
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(PetscMalloc2(n, &f, n, &g));
  PetscCall(VecGetArray(course->X, &x));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal kept = x[j], step = 1e-4;

    x[j] = kept + step;
    PetscCall(PlantApply(course->plant, course->start, x, f));
    x[j] = kept - step;
    PetscCall(PlantApply(course->plant, course->start, x, g));
    x[j] = kept;
    for (PetscInt i = 0; i < n; i++) f[i] = (f[i] - g[i]) / (2 * step);
    (void)fwrite(f, sizeof *f, (size_t)n, file);
  }
  PetscCall(VecRestoreArray(course->X, &x));
  PetscCall(PetscFree2(f, g));
  (void)fclose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const Course *course, PlantCertificate *certificate, PetscReal *V)
{
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(course->X, &x));
  PetscCall(PlantCertificateMeasure(certificate, x, V));
  PetscCall(VecRestoreArrayRead(course->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Certify(Course *course, CertifyKind kind, PetscBool dump, int number)
{
  const clock_t     start = clock();
  PlantCertificate *certificate;
  PetscReal         last;
  PetscInt          steps, rejections;

  PetscFunctionBegin;
  PetscCall(CourseCertify(course, kind, &certificate));
  const double        seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
  const PlantFinding *found   = PlantCertificateGet(certificate);
  Watch               watch   = {found->summary.sigma, .worst = -1};

  if (dump && found->summary.weights) PetscCall(Dump(course, found->summary.weights, number));
  PetscCall(Measure(course, certificate, &watch.first));
  PetscCall(CourseAdvance(course, course->end, WatchStep, &watch));
  PetscCall(Measure(course, certificate, &last));
  PetscCall(TSGetStepNumber(course->ts, &steps));
  PetscCall(TSGetStepRejections(course->ts, &rejections));
  PetscCall(PetscPrintf(WORLD, "%.17g %.17g %.17g %.17g %d %d %g %s %s\n", watch.sigma, found->overshoot, watch.worst,
                        last / watch.first, (int)steps, (int)rejections, seconds,
                        IntegratorGetInfo(course->integrator).rule, found->summary.basis));
  PetscCall(PlantCertificateDestroy(&certificate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCase(char line[], PetscBool dump, int number)
{
  CertifyKind kind   = CERTIFY_DIAGONAL;
  PlantLayout layout = {0};
  PetscReal   end    = 1e-6;
  LyapModel   model;
  Flowsheet  *sheet;
  Course      course;

  PetscFunctionBegin;
  PetscCall(LyapModelCreate(WORLD, &model));
  for (char *name = strtok(line, "\t\n"); name; name = strtok(NULL, "\t\n")) {
    char *value = strchr(name, '=');

    *value++ = 0;
    if (!strcmp(name, "tight")) kind = CERTIFY_TIGHT;
    else if (!strcmp(name, "until")) end = strtod(value, NULL);
    else PetscCall(LyapModelSetOption(model, name, value));
  }
  PetscCall(LyapModelSetUp(model));
  PetscCall(FlowsheetCreate(model, 0, NULL, &sheet));
  PetscCall(PlantLayoutCreate(sheet, NULL, &layout));
  PetscCall(CourseCreate(WORLD, &layout, &course));
  PetscCall(TSSetMaxTime(course.ts, end));
  PetscCall(CourseStart(&course, 0, NULL));
  PetscCall(Certify(&course, kind, dump, number));
  PetscCall(CourseDestroy(&course));
  PetscCall(PlantLayoutDestroy(&layout));
  PetscCall(FlowsheetDestroy(&sheet));
  PetscCall(LyapModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static char line[1 << 16];
  PetscBool   dump = PETSC_FALSE;
  FILE       *file;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-dump", &dump, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-cases", line, sizeof(line), NULL));
  PetscCheck((file = fopen(line, "r")), WORLD, PETSC_ERR_FILE_OPEN, "Cannot read %s", line);
  for (int number = 0; fgets(line, sizeof(line), file); number++) PetscCall(RunCase(line, dump, number));
  (void)fclose(file);
  PetscCall(PetscFinalize());
  return 0;
}
