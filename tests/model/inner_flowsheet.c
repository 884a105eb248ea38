/* Prints the flowsheet of each options file that is named, as a line of JSON, or its error. The readings are given the
   values 1, 2, ..., the fields 0.3, 0.4, ..., and z = 0.25 and t = 2. Parameters that start with "free" stay free. */
#include "balance/mesh/mesh.h"

#define TIME 2

static PetscErrorCode PrintTerm(const char name[], Expression e, const Region *region, const PetscReal signal[])
{
  const PetscReal *variables[EXPRESSION_MAX_VARIABLES];
  PetscReal        x[LYAP_MAX_FIELDS], z = 0.25, t = TIME, value;

  PetscFunctionBeginUser;
  if (!e) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < LYAP_MAX_FIELDS; k++) variables[VARIABLE_FIELD + k] = &x[k], x[k] = 0.3 + 0.1 * k;
  for (int d = 0; d < 3; d++) variables[VARIABLE_Z + d] = &z;
  RegionSetInputs(region, &t, signal, variables);
  PetscCall(ExpressionEvaluate(e, 1, variables, &value));
  printf(", \"%s\": %.17g", name, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintUnknown(const Flowsheet *sheet, const Unknown *u, const PetscReal signal[])
{
  const char *const names[] = {"c", "flux", "D", "r", "m", "inflow", "x0", "left_value", "right_flux"};
  const Expression  terms[] = {u->speed[0], u->flux[0], u->diffusion[0], u->reaction,    u->storage,
                               u->inflow,   u->profile, u->value[0][0],  u->influx[0][1]};

  PetscFunctionBeginUser;
  printf("\"%s\": {\"region\": %d", u->name, (int)u->region);
  if (u->kind == UNKNOWN_STATE) printf(", \"rate\": %.17g, \"x0\": %.17g", signal[u->rate], signal[u->initial]);
  else
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms); k++)
      PetscCall(PrintTerm(names[k], terms[k], &sheet->region[u->region], signal));
  printf("}, ");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintRegion(const Flowsheet *sheet, PetscInt r)
{
  const Region *region = &sheet->region[r];
  Mesh          mesh;

  PetscFunctionBeginUser;
  PetscCall(MeshCreateForRegion(sheet, r, &(GridChoice){.order = 2, .n = {20, 20, 20}}, &mesh));
  printf("%s{\"length\": %.17g, \"n\": %g, \"own\": %d, \"inputs\": %d, \"marks\": [", r ? ", " : "", region->length[0],
         region->n[0], (int)region->own_line, (int)region->inputs);
  for (PetscInt k = 0; k < mesh.marks[0].count; k++) printf("%s%.17g", k ? ", " : "", mesh.marks[0].at[k]);
  printf("]}");
  PetscCall(MeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintProbe(const Flowsheet *sheet, const Probe *probe, const PetscReal signal[])
{
  const PetscInt *source;
  const PetscInt  sources = FlowsheetSources(sheet, probe->signal, &source);
  PetscReal       slope[MAX_UNKNOWNS];

  FlowsheetDifferentiate(sheet, probe->signal, TIME, signal, slope);
  printf("%s\"%s\": {\"value\": %.17g, \"slopes\": [", probe > sheet->probe ? ", " : "", probe->name,
         signal[probe->signal]);
  for (PetscInt k = 0; k < sources; k++) printf("%s[%d, %.17g]", k ? ", " : "", (int)source[k], slope[k]);
  printf("]}");
}

static PetscErrorCode Print(const Flowsheet *sheet, PetscBool plant)
{
  static const char *const kinds[] = {"state", "point", "integral", "peak", "parameter"};
  PetscReal               *signal, t = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(sheet->signals, &signal));
  for (PetscInt k = 0; k < sheet->readings; k++)
    signal[k] = k < sheet->parameters ? sheet->reading[k].value : (PetscReal)k + 1;
  FlowsheetEvaluate(sheet, TIME, signal);
  printf("{\"plant\": %d, \"affine\": %d, \"timed\": %d, ", (int)plant, (int)FlowsheetIsAffine(sheet),
         (int)FlowsheetUsesTime(sheet));
  for (PetscInt i = 0; i < sheet->unknowns; i++) PetscCall(PrintUnknown(sheet, &sheet->unknown[i], signal));
  printf("\"regions\": [");
  for (PetscInt r = 0; r < sheet->regions; r++) PetscCall(PrintRegion(sheet, r));
  printf("], \"readings\": [");
  for (const Reading *r = sheet->reading; r < sheet->reading + sheet->readings; r++)
    printf("%s[\"%s\", %.17g, %d, %d]", r > sheet->reading ? ", " : "", kinds[r->kind], r->z[0], (int)r->feeds,
           r->level);
  printf("], \"probes\": {");
  for (PetscInt k = 0; k < sheet->probes; k++) PrintProbe(sheet, &sheet->probe[k], signal);
  printf("}, \"breaks\": [");
  for (int k = 0; k < 20 && t < 10; k++) {
    PetscCall(FlowsheetNextBreak(sheet, 0, 10, t, 0.5, &t));
    printf("%s%.17g", k ? ", " : "", t);
  }
  printf("]}\n");
  PetscCall(PetscFree(signal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(LyapModel model, const char path[])
{
  const char *names[8], *name = "";
  PetscInt    count = 0;
  Flowsheet  *sheet;
  PetscBool   plant;

  PetscFunctionBeginUser;
  PetscCall(LyapModelSetOption(model, "options_file", path));
  PetscCall(ModelIsPlant(model, &plant));
  for (PetscInt k = 0; name; k++) {
    PetscCall(LyapModelGetParameterName(model, k, &name));
    if (name && !strncmp(name, "free", 4)) names[count++] = name;
  }
  PetscCall(FlowsheetCreate(model, count, names, &sheet));
  PetscCall(Print(sheet, plant));
  PetscCall(FlowsheetDestroy(&sheet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                 PetscErrorType type, const char *message, void *ctx)
{
  (void)comm, (void)line, (void)function, (void)file, (void)ctx;
  if (type == PETSC_ERROR_INITIAL) printf("error: %.*s\n", (int)strcspn(message, "\n"), message);
  return code;
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitializeNoArguments());
  PetscCall(PetscPushErrorHandler(PrintError, NULL));
  for (int k = 1; k < argc; k++) {
    LyapModel model;

    PetscCall(LyapModelCreate(PETSC_COMM_WORLD, &model));
    (void)Describe(model, argv[k]);
    PetscCall(LyapModelDestroy(&model));
  }
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return 0;
}
