#include "input/array.h"

#include <math.h>
#include <string.h>

#define MAX_MARKS   8
#define NETCDF_FILL 9.969209968386869e36 /* what netCDF leaves in entries that were never written */

bool ArrayOpen(hid_t file, const char name[], Array *array)
{
  const hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
  hid_t       space, type;
  bool        ok;

  (void)H5Pset_chunk_cache(access, 10007, 32 << 20, 0); /* rows are read one by one, and a chunk may hold many */
  *array = (Array){.id = H5Dopen2(file, name, access)};
  (void)snprintf(array->name, sizeof(array->name), "%s", name);
  space       = H5Dget_space(array->id);
  type        = H5Dget_type(array->id);
  array->rank = H5Sget_simple_extent_ndims(space);
  ok          = (H5Tget_class(type) == H5T_FLOAT || H5Tget_class(type) == H5T_INTEGER) && array->rank >= 1 &&
       array->rank <= ARRAY_MAX_RANK && H5Sget_simple_extent_dims(space, array->size, NULL) >= 0;
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  (void)H5Pclose(access);
  if (!ok) ArrayClose(array);
  return ok;
}

void ArrayClose(Array *array)
{
  if (array->id > 0) (void)H5Dclose(array->id);
  array->id = H5I_INVALID_HID;
}

hsize_t ArrayVectorLength(const Array *array)
{
  if (array->rank == 1) return array->size[0];
  return array->rank == 2 && (array->size[0] == 1 || array->size[1] == 1) ? array->size[0] * array->size[1] : 0;
}

int AttributeRead(hid_t object, const char name[], int most, double values[])
{
  const hid_t    attribute = H5Aopen(object, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const hssize_t count = H5Sget_simple_extent_npoints(space);
  const bool     ok    = count >= 1 && count <= most && H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0;

  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return ok ? (int)count : attribute < 0 ? 0 : -1;
}

/* Whether a text attribute starts so. */
static bool AttributeStarts(hid_t object, const char name[], const char start[])
{
  const hid_t attribute = H5Aopen(object, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const hid_t type       = H5Aget_type(attribute);
  const bool  is_text    = H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1;
  char        fixed[256] = "", *variable = NULL;
  bool        starts;

  if (is_text && H5Tis_variable_str(type) > 0) (void)H5Aread(attribute, type, (void *)&variable);
  else if (is_text && H5Tget_size(type) < sizeof(fixed)) (void)H5Aread(attribute, type, fixed);
  starts = !strncmp(variable ? variable : fixed, start, strlen(start));
  (void)H5free_memory(variable);
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return starts;
}

bool ArrayFindScale(const Array *array, int dimension, char name[ARRAY_MAX_NAME])
{
  const hid_t attribute = H5Aopen(array->id, "DIMENSION_LIST", H5P_DEFAULT), space = H5Aget_space(attribute);
  const hid_t type                  = H5Tvlen_create(H5T_STD_REF_OBJ);
  hvl_t       lists[ARRAY_MAX_RANK] = {{0}};
  hid_t       scale                 = H5I_INVALID_HID;
  bool        found;

  if (H5Sget_simple_extent_npoints(space) == array->rank && H5Aread(attribute, type, lists) >= 0 &&
      lists[dimension].len)
    scale = H5Rdereference2(array->id, H5P_DEFAULT, H5R_OBJECT, lists[dimension].p);
  found = H5Iget_name(scale, name, ARRAY_MAX_NAME) > 0 && !AttributeStarts(scale, "NAME", "This is a netCDF dimension");
  for (int d = 0; d < ARRAY_MAX_RANK; d++) (void)H5free_memory(lists[d].p);
  (void)H5Oclose(scale);
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return found;
}

/* What the attributes say of the stored numbers. */
typedef struct {
  bool   packed, single;
  double scale, offset;
  double wrap; /* added to a negative integer that stands for an unsigned one */
  double valid[2];
  int    nmarks;
  double marks[MAX_MARKS + 2]; /* of missing entries */
} Packing;

static bool GetPacking(const Array *array, Packing *p, Failure *failure)
{
  const hid_t type = H5Dget_type(array->id);
  const struct {
    const char *name;
    int         most;
    double     *values;
  } attributes[] = {{"scale_factor", 1, &p->scale},
                    {"add_offset", 1, &p->offset},
                    {"valid_range", 2, p->valid},
                    {"valid_min", 1, p->valid},
                    {"valid_max", 1, p->valid + 1},
                    {"_FillValue", 1, p->marks},
                    {"missing_value", MAX_MARKS, p->marks + 1}};
  int count      = 0;

  *p        = (Packing){.scale = 1, .valid = {-INFINITY, INFINITY}, .marks = {NETCDF_FILL}};
  p->single = H5Tget_class(type) == H5T_FLOAT && H5Tget_size(type) == sizeof(float);
  if (H5Tget_class(type) == H5T_INTEGER && AttributeStarts(array->id, "_Unsigned", "true"))
    p->wrap = ldexp(1, 8 * (int)H5Tget_size(type));
  (void)H5Tclose(type);
  for (size_t k = 0; k < sizeof(attributes) / sizeof(attributes[0]); k++)
    if ((count = AttributeRead(array->id, attributes[k].name, attributes[k].most, attributes[k].values)) < 0)
      return Fail(failure, "the attribute %s of %s is not a number; correct it, or remove it", attributes[k].name,
                  TextExcerpt(array->name).text);
  p->nmarks = 1 + count;
  p->packed = p->scale != 1 || p->offset != 0;
  return true;
}

static bool IsMissing(const Packing *p, double stored)
{
  for (int k = 0; k < p->nmarks; k++)
    if (stored == p->marks[k] || (p->single && stored == (float)p->marks[k])) return true;
  /* Files give the valid range of packed numbers in either unit, so it is not used for them. */
  return !p->packed && p->wrap == 0 && (stored < p->valid[0] || stored > p->valid[1]);
}

static bool RefuseEntry(const Array *array, const hsize_t start[], const hsize_t count[], hsize_t entry,
                        const char reason[], Failure *failure)
{
  char    place[ARRAY_MAX_RANK * 24] = "";
  hsize_t stride                     = 1;

  for (int d = 0; d < array->rank; d++) stride *= count[d];
  for (int d = 0; d < array->rank; d++) {
    const size_t n = strlen(place);

    stride /= count[d];
    (void)snprintf(place + n, sizeof(place) - n, "%s%llu", d ? ", " : "",
                   (unsigned long long)(start[d] + entry / stride % count[d]));
  }
  return Fail(failure, "entry %s of %s, counting from 0, %s", place, TextExcerpt(array->name).text, reason);
}

bool ArrayRead(const Array *array, const hsize_t start[], const hsize_t count[], double out[], Failure *failure)
{
  const hid_t    in_file = H5Dget_space(array->id), in_memory = H5Screate_simple(array->rank, count, NULL);
  const hssize_t n  = H5Sget_simple_extent_npoints(in_memory);
  const bool     ok = H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, count, NULL) >= 0 &&
                  H5Dread(array->id, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, out) >= 0;
  Packing p;

  (void)H5Sclose(in_memory);
  (void)H5Sclose(in_file);
  if (!ok)
    return Fail(failure,
                "HDF5 cannot read the data: the file is damaged, or needs a compression filter that is not installed");
  if (!GetPacking(array, &p, failure)) return false;
  for (hsize_t i = 0; i < (hsize_t)n; i++) {
    if (IsMissing(&p, out[i]))
      return RefuseEntry(array, start, count, i,
                         "is marked as missing (by _FillValue, missing_value or the valid range); fill it in", failure);
    if (out[i] < 0) out[i] += p.wrap;
    if (p.packed) out[i] = out[i] * p.scale + p.offset;
    if (!isfinite(out[i])) return RefuseEntry(array, start, count, i, "is not a finite number", failure);
  }
  return true;
}

bool ArrayReadVector(const Array *array, hsize_t start, hsize_t count, double out[], Failure *failure)
{
  const int along     = array->rank == 2 && array->size[0] == 1;
  hsize_t   starts[2] = {0, 0}, counts[2] = {1, 1};

  starts[along] = start;
  counts[along] = count;
  return ArrayRead(array, starts, counts, out, failure);
}
