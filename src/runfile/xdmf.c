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

/* Each frame is a row of /x on a rectilinear mesh that is one point thick in two directions. */
static void PutRun(FILE *out, const char file[], long long n, long long frames, const PetscReal times[])
{
  const char *const origin =
      "    <DataItem Dimensions=\"1\" NumberType=\"Float\" Precision=\"8\" Format=\"XML\">0</DataItem>\n";
  char line[32], table[64];

  snprintf(line, sizeof(line), "%lld", n);
  snprintf(table, sizeof(table), "%lld %lld", frames, n);
  fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n", out);
  fputs("<Grid Name=\"advect\" GridType=\"Collection\" CollectionType=\"Temporal\">\n", out);
  for (long long k = 0; k < frames; k++) {
    fprintf(out, " <Grid Name=\"frame\" GridType=\"Uniform\">\n  <Time Value=\"%.17g\"/>\n", times[k]);
    fprintf(out, "  <Topology TopologyType=\"3DRectMesh\" Dimensions=\"1 1 %lld\"/>\n", n);
    fputs("  <Geometry GeometryType=\"VXVYVZ\">\n    ", out);
    PutData(out, line, file, "z");
    fprintf(out, "%s%s  </Geometry>\n  <Attribute Name=\"x\" AttributeType=\"Scalar\" Center=\"Node\">\n", origin,
            origin);
    fprintf(out, "   <DataItem ItemType=\"HyperSlab\" Dimensions=\"1 1 %lld\">\n", n);
    fprintf(out,
            "    <DataItem Dimensions=\"3 2\" NumberType=\"Int\" Format=\"XML\">%lld 0 1 1 1 %lld</DataItem>\n    ", k,
            n);
    PutData(out, table, file, "x");
    fputs("   </DataItem>\n  </Attribute>\n </Grid>\n", out);
  }
  fputs("</Grid>\n</Domain>\n</Xdmf>\n", out);
}

int XdmfWrite(const char path[], PetscInt n, PetscInt64 frames, const PetscReal times[])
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
  PutRun(out, file, n, frames, times);
  failed = ferror(out);
  if (!fclose(out) && !failed && !rename(draft, name)) return 0;
  reason = errno ? errno : EIO;
  unlink(draft);
  return reason;
}
