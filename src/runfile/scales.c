/* What other readers need to understand a new file: HDF5's dimension scales, from which netCDF and xarray take the
   names and coordinates of the axes, and the attribute by which PETSc's VecLoad() knows an axis of time.

   The scales are written as their specification gives them, since HDF5's high-level library is not always there.

   In a tree of xarray's, a group inherits the root's axis t and cannot have another of that name. So the scale of a
   group that has a t is a copy of it, named time, and t is a further coordinate of its sets. */
#include "runfileimpl.h"

#define MAX_LABELLED 2048 /* of the fixed data sets in a group */

/* A data set, and the scale of each of its axes. */
typedef struct {
  char name[MAX_SET_NAME];
  int  rank;
  char scales[MAX_RANK][MAX_SET_NAME + 8];
} Labelled;

typedef struct {
  hobj_ref_t dataset;
  int        dimension;
} Use;

static PetscBool PutFixedText(hid_t set, const char name[], const char value[])
{
  const hid_t     type = H5Tcopy(H5T_C_S1);
  const PetscBool ok   = H5Tset_size(type, strlen(value) + 1) >= 0 && RunPutAttribute(set, name, type, H5S_ALL, value);

  H5Tclose(type);
  return ok;
}

static PetscBool PutList(hid_t set, const char name[], hid_t type, hsize_t count, const void *values)
{
  const hid_t     space = H5Screate_simple(1, &count, NULL);
  const PetscBool ok    = RunPutAttribute(set, name, type, space, values);

  H5Sclose(space);
  return ok;
}

/* Makes a data set a scale, unless it is one, and lists the axes that use it. */
static PetscBool MakeScale(hid_t id, const char name[], const Labelled all[], int count)
{
  const hid_t set = H5Dopen2(id, name, H5P_DEFAULT), type = H5Tcreate(H5T_COMPOUND, sizeof(Use));
  const char *slash = strrchr(name, '/');
  PetscBool   ok    = set >= 0;

  if (ok && H5Aexists(set, "CLASS") <= 0) {
    Use    *uses = calloc((size_t)count * MAX_RANK, sizeof(*uses));
    hsize_t used = 0;

    for (int k = 0; uses && k < count; k++) {
      for (int a = 0; a < all[k].rank; a++) {
        if (strcmp(all[k].scales[a], name) != 0) continue;
        uses[used].dataset     = RunGetAddress(id, all[k].name);
        uses[used++].dimension = a;
      }
    }
    H5Tinsert(type, "dataset", offsetof(Use, dataset), H5T_STD_REF_OBJ);
    H5Tinsert(type, "dimension", offsetof(Use, dimension), H5T_NATIVE_INT);
    ok = uses && PutFixedText(set, "CLASS", "DIMENSION_SCALE") &&
         (H5Aexists(set, "NAME") > 0 || PutFixedText(set, "NAME", slash ? slash + 1 : name)) &&
         PutList(set, "REFERENCE_LIST", type, used, uses);
    free(uses);
  }
  H5Tclose(type);
  H5Dclose(set);
  return ok;
}

static PetscBool IsInGroup(const char path[], const char name[])
{
  const char *slash = strrchr(path, '/');

  return slash && !strcmp(slash + 1, name);
}

static PetscBool Attach(hid_t id, const Labelled *one, const Labelled all[], int count)
{
  const hid_t set = H5Dopen2(id, one->name, H5P_DEFAULT), type = H5Tvlen_create(H5T_STD_REF_OBJ);
  hobj_ref_t  scales[MAX_RANK];
  hvl_t       lists[MAX_RANK];
  PetscBool   ok = PETSC_TRUE;

  for (int a = 0; a < one->rank; a++) {
    ok        = ok && MakeScale(id, one->scales[a], all, count);
    scales[a] = RunGetAddress(id, one->scales[a]);
    lists[a]  = (hvl_t){1, &scales[a]};
  }
  ok = ok && PutList(set, "DIMENSION_LIST", type, (hsize_t)one->rank, lists);
  if (ok && (IsInGroup(one->scales[0], "time") || !strncmp(one->name, "probes/", 7)) && !IsInGroup(one->name, "t"))
    ok = PutFixedText(set, "coordinates", "t");
  H5Tclose(type);
  H5Dclose(set);
  return ok;
}

/* The second axis of the series NAME has the points NAME_z if there are such, and else the indices NAME_column. */
static PetscBool LabelColumns(hid_t id, const RunSet *set, Labelled *one)
{
  hsize_t   dims[MAX_RANK];
  double   *indices;
  PetscBool ok;

  snprintf(one->scales[1], sizeof(one->scales[1]), "%s_z", set->name);
  if (RunGetDims(id, one->scales[1], dims) == 1 && dims[0] == set->width) return PETSC_TRUE;
  snprintf(one->scales[1], sizeof(one->scales[1]), "%s_column", set->name);
  indices = malloc(set->width * sizeof(*indices));
  for (hsize_t i = 0; indices && i < set->width; i++) indices[i] = (double)i;
  ok = indices && RunPutArray(id, one->scales[1], set->width, indices);
  free(indices);
  return ok;
}

static PetscBool MarkTimeAxis(hid_t id, const char name[])
{
  const hid_t     set = H5Dopen2(id, name, H5P_DEFAULT);
  const PetscBool ok  = RunPutAttribute(set, "timestepping", H5T_NATIVE_INT, H5S_ALL, &(int){1});

  H5Dclose(set);
  return ok;
}

/* The data sets of one group, which are labelled together. */
typedef struct {
  RunFile     file;
  const char *group;
  Labelled   *all;
  int         count;
} GroupLabels;

/* An axis with no values, in netCDF's words for it. It takes no space. */
static PetscBool CreateBareAxis(hid_t group, const char name[], hsize_t length)
{
  const hid_t space = H5Screate_simple(1, &length, NULL);
  const hid_t set   = H5Dcreate2(group, name, H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  char        text[80];
  PetscBool   ok;

  snprintf(text, sizeof(text), "This is a netCDF dimension but not a netCDF variable.%10llu",
           (unsigned long long)length);
  ok = PutFixedText(set, "NAME", text);
  H5Dclose(set);
  H5Sclose(space);
  return ok;
}

static PetscBool EndsIn(const char name[], const char end[])
{
  return strlen(name) > strlen(end) && !strcmp(name + strlen(name) - strlen(end), end);
}

static PetscBool HasLength(hid_t group, const char name[], hsize_t length)
{
  hsize_t dims[MAX_RANK];

  return RunGetDims(group, name, dims) == 1 && dims[0] == length;
}

/* NAME_u has the scale NAME_t. Any other row has the group's time if that is as long, and else the axis NAME_index. */
static herr_t ChooseScale(hid_t group, const char *name, PETSC_UNUSED const H5L_info_t *link, void *ctx)
{
  GroupLabels *labels = ctx;
  const int    n      = (int)strlen(name);
  Labelled    *one    = &labels->all[labels->count];
  hsize_t      dims[MAX_RANK];
  char         scale[MAX_SET_NAME / 2];

  if (labels->count == MAX_LABELLED || n + 8 > (int)sizeof(scale) || !strcmp(name, "time") ||
      RunGetDims(group, name, dims) != 1)
    return 0;
  snprintf(scale, sizeof(scale), "%.*s%c", n - 1, name, EndsIn(name, "_u") ? 't' : 'u');
  if (EndsIn(name, "_t") && HasLength(group, scale, dims[0])) return 0;
  if (!EndsIn(name, "_u") || !HasLength(group, scale, dims[0])) {
    if (HasLength(group, "time", dims[0])) snprintf(scale, sizeof(scale), "time");
    else snprintf(scale, sizeof(scale), "%.*s_index", n, name);
  }
  one->rank = 1;
  snprintf(one->name, sizeof(one->name), "%.60s/%.63s", labels->group, name);
  snprintf(one->scales[0], sizeof(one->scales[0]), "%.60s/%s", labels->group, scale);
  labels->count++;
  return 0;
}

/* A group of fixed data sets, such as a table. */
static herr_t LabelGroup(hid_t root, const char *name, PETSC_UNUSED const H5L_info_t *link, void *ctx)
{
  const GroupLabels *room   = ctx;
  const hid_t        group  = RunGroupGrows(room->file, name) ? H5I_INVALID_HID : H5Gopen2(root, name, H5P_DEFAULT);
  GroupLabels        labels = {room->file, name, room->all, 0};
  PetscBool          ok     = PETSC_TRUE;

  if (group < 0) return 0;
  if (H5Lexists(group, "t", H5P_DEFAULT) > 0 && H5Lexists(group, "time", H5P_DEFAULT) <= 0)
    ok = H5Ocopy(group, "t", group, "time", H5P_DEFAULT, H5P_DEFAULT) >= 0;
  ok = ok && H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, ChooseScale, &labels) >= 0;
  H5Gclose(group);
  for (int k = 0; ok && k < labels.count; k++) {
    const Labelled *one = &labels.all[k];
    hsize_t         dims[MAX_RANK];

    if (H5Lexists(root, one->scales[0], H5P_DEFAULT) <= 0)
      ok = RunGetDims(root, one->name, dims) && CreateBareAxis(root, one->scales[0], dims[0]);
    ok = ok && Attach(root, one, labels.all, labels.count);
  }
  return ok ? 0 : -1;
}

PetscBool RunLabelAxes(RunFile file)
{
  const RunShape *shape = &file->shape;
  Labelled       *all   = calloc(MAX_LABELLED + 2 * (size_t)file->set_count, sizeof(*all));
  int             count = 0;
  PetscBool       ok    = all != NULL;

  for (int k = 0; ok && k < file->set_count; k++) {
    const RunSet *set  = &file->sets[k];
    const char   *time = set->axis == AXIS_FRAMES ? "t" : set->axis == AXIS_ROWS ? "history/time" : "probe_time";
    Labelled     *one  = &all[count];

    if (!strcmp(set->name, time)) continue;
    count++;
    one->rank = set->rank;
    memcpy(one->name, set->name, sizeof(one->name));
    snprintf(one->scales[0], sizeof(one->scales[0]), "%s", time);
    if (k < shape->fields && RunShapeIsApart(shape, k)) {
      snprintf(one->scales[1], sizeof(one->scales[1]), "z_%s", set->name);
      all[count] = (Labelled){.rank = 1};
      snprintf(all[count].name, sizeof(all[count].name), "dz_%.100s", set->name);
      memcpy(all[count++].scales[0], one->scales[1], sizeof(one->scales[1]));
      ok = MarkTimeAxis(file->draft, set->name);
    } else if (k < shape->fields) {
      for (int a = 1; a < set->rank; a++)
        snprintf(one->scales[a], sizeof(one->scales[a]), "%s", RunShapeAxis(shape, shape->dim - a));
      ok = MarkTimeAxis(file->draft, set->name);
    } else if (set->rank == 2) ok = LabelColumns(file->draft, set, one);
  }
  for (PetscInt d = 0; ok && file->format > 1 && d < shape->dim; d++, count++) {
    all[count].rank = 1;
    snprintf(all[count].name, sizeof(all[count].name), "d%s", RunShapeAxis(shape, d));
    snprintf(all[count].scales[0], sizeof(all[count].scales[0]), "%s", RunShapeAxis(shape, d));
  }
  for (int k = 0; ok && k < count; k++) ok = Attach(file->draft, &all[k], all, count);
  ok = ok && H5Literate(file->draft, H5_INDEX_NAME, H5_ITER_INC, NULL, LabelGroup,
                        &(GroupLabels){.file = file, .all = all}) >= 0;
  free(all);
  return ok;
}
