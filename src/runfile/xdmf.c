#include "xdmf.h"
#include <errno.h>
#include <unistd.h>

static void PutEscaped(FILE *out, const char text[])
{
  for (; *text; text++) {
    if (strchr("<>&\"'\t\r\n", *text)) fprintf(out, "&#%d;", *text);
    else fputc(*text, out);
  }
}

static void PutData(FILE *out, const char shape[], const char file[], const char set[])
{
  fprintf(out, "<DataItem Dimensions=\"%s\" NumberType=\"Float\" Precision=\"8\" Format=\"HDF\">", shape);
  PutEscaped(out, file);
  fprintf(out, ":/%s</DataItem>\n", set);
}

/* A rectilinear mesh, one point thick in the directions that the run lacks. */
static void PutMesh(FILE *out, const char file[], const RunShape *shape, const char mesh[])
{
  fprintf(out, "  <Topology TopologyType=\"3DRectMesh\" Dimensions=\"%s\"/>\n", mesh);
  fputs("  <Geometry GeometryType=\"VXVYVZ\">\n", out);
  for (PetscInt d = 0; d < 3; d++) {
    char length[32];

    fputs("    ", out);
    if (d < shape->dim) {
      snprintf(length, sizeof(length), "%lld", (long long)shape->n[d]);
      PutData(out, length, file, RunShapeAxis(shape, d));
    } else fputs("<DataItem Dimensions=\"1\" NumberType=\"Float\" Precision=\"8\" Format=\"XML\">0</DataItem>\n", out);
  }
  fputs("  </Geometry>\n", out);
}

static void PutRun(FILE *out, const char file[], const RunShape *shape, long long frames, const PetscReal times[])
{
  const int dim       = (int)shape->dim;
  char      sizes[80] = "", mesh[96], table[112];

  for (int d = dim - 1; d >= 0; d--)
    snprintf(sizes + strlen(sizes), sizeof(sizes) - strlen(sizes), " %lld", (long long)shape->n[d]);
  snprintf(mesh, sizeof(mesh), "%.*s%s", 2 * (3 - dim), "1 1 ", sizes + 1);
  snprintf(table, sizeof(table), "%lld%s", frames, sizes);
  fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n", out);
  fputs("<Grid Name=\"advect\" GridType=\"Collection\" CollectionType=\"Temporal\">\n", out);
  for (long long k = 0; k < frames; k++) {
    fprintf(out, " <Grid Name=\"frame\" GridType=\"Uniform\">\n  <Time Value=\"%.17g\"/>\n", times[k]);
    PutMesh(out, file, shape, mesh);
    for (PetscInt f = 0; f < shape->fields; f++) {
      fprintf(out, "  <Attribute Name=\"%s\" AttributeType=\"Scalar\" Center=\"Node\">\n", shape->names[f]);
      fprintf(out, "   <DataItem ItemType=\"HyperSlab\" Dimensions=\"%s\">\n", mesh);
      fprintf(out,
              "    <DataItem Dimensions=\"3 %d\" NumberType=\"Int\" Format=\"XML\">%lld%.*s%.*s 1%s</DataItem>\n    ",
              dim + 1, k, 2 * dim, " 0 0 0", 2 * dim + 2, " 1 1 1 1", sizes);
      PutData(out, table, file, shape->names[f]);
      fputs("   </DataItem>\n  </Attribute>\n", out);
    }
    fputs(" </Grid>\n", out);
  }
  fputs("</Grid>\n</Domain>\n</Xdmf>\n", out);
}

int XdmfWrite(const char path[], const RunShape *shape, PetscInt64 frames, const PetscReal times[])
{
  const char *slash = strrchr(path, '/'), *file = slash ? slash + 1 : path, *dot = strrchr(file, '.');
  const int   stem = dot && (!strcmp(dot, ".h5") || !strcmp(dot, ".hdf5")) ? (int)(dot - path) : (int)strlen(path);
  char        name[PETSC_MAX_PATH_LEN + 8], draft[PETSC_MAX_PATH_LEN + 48];
  int         failed, reason;
  FILE       *out;

  snprintf(name, sizeof(name), "%.*s.xmf", stem, path);
  snprintf(draft, sizeof(draft), "%.*s.lyapts-%ld-xmf.tmp", (int)(file - path), path, (long)getpid());
  out = fopen(draft, "w");
  if (!out) return errno;
  PutRun(out, file, shape, frames, times);
  failed = ferror(out);
  if (!fclose(out) && !failed && !rename(draft, name)) return 0;
  reason = errno ? errno : EIO;
  unlink(draft);
  return reason;
}
