/* Copying a run into a new file with more room, together with all that the user has added to it. */
#include "runfileimpl.h"

#define PIECE (1 << 18) /* values at a time */

/* Where each object was, and where the one of its name is in the new file. HDF5's own search for an object's name goes
   through the whole file each time. */
typedef struct {
  RunFile file;
  size_t  count;
  hobj_ref_t (*pair)[2];
} Moves;

typedef struct {
  RunFile      file;
  const Moves *moves;  /* NULL for all but references */
  hid_t        target; /* the group or the object being filled */
  const char  *prefix; /* of the names in that group */
} Copy;

/* Makes the references within one value lead to the objects of the same names in the new file. */
static void Redirect(const Copy *copy, hid_t type, char *value) // NOLINT(misc-no-recursion): as deep as the type
{
  const H5T_class_t kind = H5Tget_class(type);

  if (H5Tequal(type, H5T_STD_REF_OBJ) > 0) {
    hobj_ref_t reference = 0;

    for (size_t k = 0; k < copy->moves->count && !reference; k++)
      if (!memcmp(value, &copy->moves->pair[k][0], sizeof(reference))) reference = copy->moves->pair[k][1];
    memcpy(value, &reference, sizeof(reference));
  } else if (kind == H5T_COMPOUND) {
    for (unsigned k = 0; k < (unsigned)H5Tget_nmembers(type); k++) {
      const hid_t member = H5Tget_member_type(type, k);

      Redirect(copy, member, value + H5Tget_member_offset(type, k));
      H5Tclose(member);
    }
  } else if (kind == H5T_VLEN || kind == H5T_ARRAY) {
    const hid_t  item = H5Tget_super(type);
    const size_t size = H5Tget_size(item);
    hvl_t        list = {H5Tget_size(type) / size, value};

    if (kind == H5T_VLEN) memcpy(&list, value, sizeof(list));
    for (size_t i = 0; i < list.len; i++) Redirect(copy, item, (char *)list.p + i * size);
    H5Tclose(item);
  }
}

static PetscBool HoldsReferences(hid_t type)
{
  return H5Tdetect_class(type, H5T_REFERENCE) > 0;
}

/* Reads all of an attribute or a data set, and writes it to another of the same type and shape. */
static PetscBool CopyValues(const Copy *copy, hid_t from, hid_t to, hid_t type, hid_t space)
{
  const PetscBool attribute = H5Iget_type(from) == H5I_ATTR;
  const size_t    count = (size_t)H5Sget_simple_extent_npoints(space), size = H5Tget_size(type);
  char           *values = calloc(count + 1, size);
  PetscBool       ok     = values != NULL;

  ok =
      ok && (attribute ? H5Aread(from, type, values) : H5Dread(from, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values)) >= 0;
  for (size_t i = 0; ok && copy->moves && i < count; i++) Redirect(copy, type, values + i * size);
  ok = ok && (attribute ? H5Awrite(to, type, values) : H5Dwrite(to, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values)) >= 0;
#if H5_VERSION_GE(1, 12, 0)
  if (values) H5Treclaim(type, space, H5P_DEFAULT, values);
#else
  if (values) H5Dvlen_reclaim(type, space, H5P_DEFAULT, values);
#endif
  free(values);
  return ok;
}

static herr_t CopyAttribute(hid_t from, const char *name, PETSC_UNUSED const H5A_info_t *info, void *ctx)
{
  const Copy *copy   = ctx;
  const hid_t source = H5Aopen(from, name, H5P_DEFAULT), stored = H5Aget_type(source), type = H5Tcopy(stored);
  const hid_t space = H5Aget_space(source);
  PetscBool   ok    = PETSC_TRUE;

  if (HoldsReferences(type) == (copy->moves != NULL)) {
    hid_t target;

    if (H5Aexists(copy->target, name) > 0) H5Adelete(copy->target, name);
    target = H5Acreate2(copy->target, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    ok     = CopyValues(copy, source, target, type, space);
    H5Aclose(target);
  }
  H5Sclose(space);
  H5Tclose(type);
  H5Tclose(stored);
  H5Aclose(source);
  return ok ? 0 : -1;
}

/* The attributes of an object that hold references, with its values if they do; or its other attributes. */
static PetscBool CopyDetails(RunFile file, hid_t old, const char name[], const Moves *moves)
{
  const hid_t from = H5Oopen(old, name, H5P_DEFAULT), to = H5Oopen(file->draft, name, H5P_DEFAULT);
  Copy        copy = {.file = file, .moves = moves, .target = to};
  PetscBool   ok   = H5Aiterate2(from, H5_INDEX_NAME, H5_ITER_INC, NULL, CopyAttribute, &copy) >= 0;

  if (ok && moves && H5Iget_type(from) == H5I_DATASET) {
    const hid_t type = H5Dget_type(from), space = H5Dget_space(from);

    if (HoldsReferences(type)) ok = CopyValues(&copy, from, to, type, space);
    H5Sclose(space);
    H5Tclose(type);
  }
  H5Oclose(to);
  H5Oclose(from);
  return ok;
}

static herr_t CopyReferences(hid_t old, const char *name, const H5L_info_t *link, void *moves)
{
  return link->type != H5L_TYPE_HARD || CopyDetails(((Moves *)moves)->file, old, name, moves) ? 0 : -1;
}

static herr_t NoteMove(hid_t old, const char *name, const H5L_info_t *link, void *ctx)
{
  Moves *moves = ctx;

  if (link && link->type != H5L_TYPE_HARD) return 0;
  if (!(moves->count & (moves->count - 1))) {
    void *larger = realloc((void *)moves->pair, 2 * (moves->count + 1) * sizeof(*moves->pair));

    if (!larger) return -1;
    moves->pair = larger;
  }
  moves->pair[moves->count][0]   = RunGetAddress(old, name);
  moves->pair[moves->count++][1] = RunGetAddress(moves->file->draft, name);
  return 0;
}

/* A soft or external link stays one, whether or not it leads anywhere. */
static PetscBool CopyLink(hid_t from, const char name[], const H5L_info_t *link, hid_t to)
{
  char     *value = malloc(link->u.val_size);
  PetscBool ok    = value && H5Lget_val(from, name, value, link->u.val_size, H5P_DEFAULT) >= 0;

  ok = ok && (link->type == H5L_TYPE_SOFT
                  ? H5Lcreate_soft(value, to, name, H5P_DEFAULT, H5P_DEFAULT)
                  : H5Lcreate_ud(to, name, link->type, value, link->u.val_size, H5P_DEFAULT, H5P_DEFAULT)) >= 0;
  free(value);
  return ok;
}

static herr_t CopyUnlessItGrows(hid_t from, const char *name, const H5L_info_t *link, void *ctx)
{
  const Copy  *copy   = ctx;
  const size_t prefix = strlen(copy->prefix);

  if (!prefix && RunGroupGrows(copy->file, name)) return 0;
  for (const RunSet *set = copy->file->sets; set < copy->file->sets + copy->file->set_count; set++)
    if (!strncmp(set->name, copy->prefix, prefix) && !strcmp(set->name + prefix, name)) return 0;
  if (link->type != H5L_TYPE_HARD) return CopyLink(from, name, link, copy->target) ? 0 : -1;
  return H5Ocopy(from, name, copy->target, name, H5P_DEFAULT, H5P_DEFAULT) < 0 ? -1 : 0;
}

static PetscBool CopyGroup(RunFile file, hid_t old, const char name[], const char prefix[])
{
  const hid_t from     = H5Gopen2(old, name, H5P_DEFAULT),
              to       = prefix[0] ? H5Gcreate2(file->draft, name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)
                                   : H5Gopen2(file->draft, name, H5P_DEFAULT);
  Copy            copy = {.file = file, .target = to, .prefix = prefix};
  const PetscBool ok   = CopyDetails(file, old, name, NULL) &&
                       H5Literate(from, H5_INDEX_NAME, H5_ITER_INC, NULL, CopyUnlessItGrows, &copy) >= 0;

  H5Gclose(to);
  H5Gclose(from);
  return ok;
}

/* All that does not grow, but for references. */
PetscBool RunCopyFixed(RunFile file, hid_t old)
{
  PetscBool ok = CopyGroup(file, old, "/", "") && CopyGroup(file, old, "history", "history/");

  if (!RunGroupGrows(file, "probes")) return ok;
  return ok && CopyGroup(file, old, "probes", "probes/") && CopyGroup(file, old, "probe_error", "probe_error/");
}

/* In boxes that are whole along the last axes and one thick along the first. */
static PetscBool CopyRows(RunFile file, hid_t old, const RunSet *set, double values[PIECE])
{
  hsize_t dims[MAX_RANK], start[MAX_RANK] = {0}, count[MAX_RANK], inner = 1;
  int     cut = set->rank - 1;

  memcpy(dims, set->dims, sizeof(dims));
  dims[0] = file->count[set->axis];
  while (cut > 0 && inner * dims[cut] <= PIECE) inner *= dims[cut--];
  for (int a = 0; a < set->rank; a++) count[a] = a > cut ? dims[a] : 1;
  while (start[0] < dims[0]) {
    count[cut] = PetscMin(PIECE / inner, dims[cut] - start[cut]);
    if (!RunTransfer(old, set->name, PETSC_FALSE, start, count, values) ||
        !RunTransfer(file->draft, set->name, PETSC_TRUE, start, count, values))
      return PETSC_FALSE;
    start[cut] += count[cut];
    for (int a = cut; a > 0 && start[a] == dims[a]; a--) start[a] = 0, start[a - 1]++;
  }
  return PETSC_TRUE;
}

/* The rest, once the sets that grow have been created. */
PetscBool RunCopySets(RunFile file, hid_t old)
{
  double   *values = malloc(PIECE * sizeof(*values));
  PetscBool ok     = values != NULL;
  Moves     moves  = {.file = file};

  for (const RunSet *set = file->sets; ok && set < file->sets + file->set_count; set++)
    ok = CopyDetails(file, old, set->name, NULL) && CopyRows(file, old, set, values);
  free(values);
  ok = ok && !NoteMove(old, "/", NULL, &moves) && H5Lvisit(old, H5_INDEX_NAME, H5_ITER_INC, NoteMove, &moves) >= 0;
  ok = ok && CopyDetails(file, old, "/", &moves) &&
       H5Lvisit(old, H5_INDEX_NAME, H5_ITER_INC, CopyReferences, &moves) >= 0;
  free((void *)moves.pair);
  return ok;
}
