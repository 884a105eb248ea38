#include "xdmf.h"
#include <errno.h>
#include <unistd.h>

#define DOUBLES "NumberType=\"Float\" Precision=\"8\""

typedef struct {
  FILE           *out;
  const char     *file; /* the run's, as XDMF can refer to it */
  const RunShape *shape;
  char            mesh[96];   /* the dimensions of the mesh, of which there are always three */
  char            table[112]; /* those of a field's data set */
  const char     *sizes;      /* those but the first, after a space */
} Xdmf;

/* The readers take a leading space or byte above 127 for white space. */
static void PutReference(const Xdmf *x, const char set[])
{
  if (x->file[0] == ' ' || x->file[0] & 0x80) fputs("./", x->out);
  for (const char *c = x->file; *c; c++) {
    if (strchr("<>&\"'", *c)) fprintf(x->out, "&#%d;", *c);
    else fputc(*c, x->out);
  }
  fprintf(x->out, ":/%s", set);
}

static void PutData(const Xdmf *x, const char dimensions[], const char set[])
{
  fprintf(x->out, "    <DataItem Dimensions=\"%s\" " DOUBLES " Format=\"HDF\">", dimensions);
  PutReference(x, set);
  fputs("</DataItem>\n", x->out);
}

/* A rectilinear mesh, one point thick in the directions that the run lacks. */
static void PutMesh(const Xdmf *x)
{
  fprintf(x->out, "  <Topology TopologyType=\"3DRectMesh\" Dimensions=\"%s\"/>\n", x->mesh);
  fputs("  <Geometry GeometryType=\"VXVYVZ\">\n", x->out);
  for (PetscInt d = 0; d < x->shape->dim; d++) {
    char length[32];

    snprintf(length, sizeof(length), "%lld", (long long)x->shape->n[d]);
    PutData(x, length, RunShapeAxis(x->shape, d));
  }
  for (PetscInt d = x->shape->dim; d < 3; d++)
    fputs("    <DataItem Dimensions=\"1\" " DOUBLES " Format=\"XML\">0</DataItem>\n", x->out);
  fputs("  </Geometry>\n", x->out);
}

/* A frame is a slab of the field's data set, and is given twice. ParaView's XDMF 2 reader knows the older attribute
   Type, and reads the two items within. Its Xdmf3 readers fail on those under ItemType; they pass over Type, and read
   the text FILE:SET|start:stride:count:dimensions. */
static void PutField(const Xdmf *x, const char name[], long long frame)
{
  const int width = 2 * (int)x->shape->dim;

  fprintf(x->out, "  <Attribute Name=\"%s\" AttributeType=\"Scalar\" Center=\"Node\">\n", name);
  fprintf(x->out, "   <DataItem Type=\"HyperSlab\" Dimensions=\"%s\" " DOUBLES " Format=\"HDF\">", x->mesh);
  PutReference(x, name);
  fprintf(x->out, "|%lld%.*s:1%.*s:1%s:%s\n", frame, width, " 0 0 0", width, " 1 1 1", x->sizes, x->table);
  fprintf(x->out, "    <DataItem Dimensions=\"3 %d\" NumberType=\"Int\" Format=\"XML\">%lld%.*s 1%.*s 1%s</DataItem>\n",
          (int)x->shape->dim + 1, frame, width, " 0 0 0", width, " 1 1 1", x->sizes);
  PutData(x, x->table, name);
  fputs("   </DataItem>\n  </Attribute>\n", x->out);
}

static void PutRun(Xdmf *x, long long frames, const PetscReal times[])
{
  int used = snprintf(x->table, sizeof(x->table), "%lld", frames);

  x->sizes = x->table + used;
  for (PetscInt d = x->shape->dim - 1; d >= 0; d--)
    used += snprintf(x->table + used, sizeof(x->table) - (size_t)used, " %lld", (long long)x->shape->n[d]);
  snprintf(x->mesh, sizeof(x->mesh), "%.*s%.80s", 2 * (3 - (int)x->shape->dim), "1 1 ", x->sizes + 1);
  fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n", x->out);
  fputs("<Grid Name=\"advect\" GridType=\"Collection\" CollectionType=\"Temporal\">\n", x->out);
  for (long long k = 0; k < frames; k++) {
    fprintf(x->out, " <Grid Name=\"frame\" GridType=\"Uniform\">\n  <Time Value=\"%.17g\"/>\n", times[k]);
    PutMesh(x);
    for (PetscInt f = 0; f < x->shape->fields; f++)
      if (!RunShapeIsApart(x->shape, f)) PutField(x, x->shape->names[f], k);
    fputs(" </Grid>\n", x->out);
  }
  fputs("</Grid>\n</Domain>\n</Xdmf>\n", x->out);
}

/* Whether a name is UTF-8 that XML allows, and free of XDMF's own separators. */
static PetscBool CanBeNamed(const char name[])
{
  static const unsigned least[] = {0x20, 0x80, 0x800, 0x10000};

  for (const unsigned char *c = (const unsigned char *)name; *c;) {
    const int more = *c < 0x80 ? 0 : *c < 0xE0 ? 1 : *c < 0xF0 ? 2 : 3;
    unsigned  code = more ? *c & 0x7FU >> more : *c;

    if ((*c++ & 0xC0) == 0x80 || (more == 3 && code > 4)) return PETSC_FALSE;
    for (int k = 0; k < more; k++, c++) {
      if ((*c & 0xC0) != 0x80) return PETSC_FALSE;
      code = code << 6 | (*c & 0x3FU);
    }
    if (code < least[more] || code > 0x10FFFF || code >> 11 == 0x1B || code >> 1 == 0x7FFF) return PETSC_FALSE;
  }
  return !strpbrk(name, ":|");
}

/* Any other file is reached through a link beside it, which is named by a hash (FNV-1a) of its name. */
static const char *LinkTo(const char path[], const char file[], char link[], size_t size)
{
  uint64_t hash = 0xCBF29CE484222325U;

  for (const char *c = file; *c; c++) hash = (hash ^ (unsigned char)*c) * 0x100000001B3U;
  snprintf(link, size, "%.*s.lyapts-%016llx.h5", (int)(file - path), path, (unsigned long long)hash);
  return !symlink(file, link) || errno == EEXIST ? link + (file - path) : NULL;
}

int XdmfWrite(const char path[], const RunShape *shape, PetscInt64 frames, const PetscReal times[])
{
  const char *slash = strrchr(path, '/'), *file = slash ? slash + 1 : path, *dot = strrchr(file, '.');
  const int   stem = dot && (!strcmp(dot, ".h5") || !strcmp(dot, ".hdf5")) ? (int)(dot - path) : (int)strlen(path);
  char        name[PETSC_MAX_PATH_LEN + 8], draft[PETSC_MAX_PATH_LEN + 48], link[PETSC_MAX_PATH_LEN + 48];
  Xdmf        x = {.file = CanBeNamed(file) ? file : LinkTo(path, file, link, sizeof(link)), .shape = shape};
  int         failed, reason;

  snprintf(name, sizeof(name), "%.*s.xmf", stem, path);
  snprintf(draft, sizeof(draft), "%.*s.lyapts-%ld-xmf.tmp", (int)(file - path), path, (long)getpid());
  if (x.file) x.out = fopen(draft, "w");
  if (!x.out) return errno;
  PutRun(&x, frames, times);
  failed = ferror(x.out);
  if (!fclose(x.out) && !failed && !rename(draft, name)) return 0;
  reason = errno ? errno : EIO;
  unlink(draft);
  return reason;
}
