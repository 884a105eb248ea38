#include "gallery.h"
#include "text/text.h"
#include <dirent.h>
#include <errno.h>
#include <unistd.h>

#define NAME_SIZE 64

static bool FindFolder(char folder[PETSC_MAX_PATH_LEN], Failure *failure)
{
  char          program[PETSC_MAX_PATH_LEN - 32] = "";
  const ssize_t length                           = readlink("/proc/self/exe", program, sizeof(program) - 1);

  if (length <= 0) return Fail(failure, "the program's own folder cannot be found: %s", strerror(errno));
  *strrchr(program, '/') = 0;
  (void)snprintf(folder, PETSC_MAX_PATH_LEN, "%s/../share/lyapts/gallery", program);
  return !access(folder, R_OK) || Fail(failure, "it is not installed in %s", folder);
}

static FILE *OpenIn(const char folder[], const char name[], const char ending[])
{
  char path[PETSC_MAX_PATH_LEN + 512];

  (void)snprintf(path, sizeof(path), "%s/%s%s", folder, name, ending);
  return fopen(path, "r");
}

static int IsCase(const struct dirent *entry)
{
  const char *ending = strrchr(entry->d_name, '.');

  return ending && !strcmp(ending, ".yaml");
}

/* Each with the first clause of its comment. */
static bool List(const char folder[], Failure *failure)
{
  struct dirent **entries;
  const int       count = scandir(folder, &entries, IsCase, alphasort);

  if (count < 0) return Fail(failure, "%s cannot be read: %s", folder, strerror(errno));
  for (int k = 0; k < count; k++) {
    const char *name      = entries[k]->d_name;
    FILE       *file      = OpenIn(folder, name, "");
    char        line[160] = "";

    if (file && !fgets(line, sizeof(line), file)) line[0] = 0;
    if (file) (void)fclose(file);

    const char *words = line + strspn(line, "# ");

    printf("%-18.*s %.*s\n", (int)strlen(name) - 5, name, (int)strcspn(words, ".:\n"), words);
    free(entries[k]);
  }
  free((void *)entries);
  return true;
}

/* It never replaces a file. from may be NULL, and is closed. */
static bool CopyOut(FILE *from, const char name[], const char ending[], Failure *failure)
{
  char  path[NAME_SIZE + 8];
  FILE *to;

  if (!from) return true;
  (void)snprintf(path, sizeof(path), "%s%s", name, ending);
  to = fopen(path, "wx");
  for (int c; to && (c = fgetc(from)) != EOF;) (void)fputc(c, to);

  const bool written = to && !fclose(to);
  const int  reason  = errno;

  (void)fclose(from);
  if (written) printf("wrote %s\n", path);
  return written || Fail(failure, "cannot write %s: %s", path, strerror(reason));
}

static bool Write(const char folder[], const char name[], Failure *failure)
{
  FILE *file = strlen(name) < NAME_SIZE && !strchr(name, '/') ? OpenIn(folder, name, ".yaml") : NULL;

  if (!file) return Fail(failure, "there is no case %s; -gallery alone lists them", TextExcerpt(name).text);
  return CopyOut(file, name, ".yaml", failure) && CopyOut(OpenIn(folder, name, ".csv"), name, ".csv", failure);
}

PetscErrorCode GalleryServe(const char name[])
{
  Failure failure = {""};
  char    folder[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (!PetscGlobalRank && FindFolder(folder, &failure))
    (void)(*name ? Write(folder, name, &failure) : List(folder, &failure));
  PetscCallMPI(MPI_Bcast(failure.text, sizeof(failure.text), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCheck(!*failure.text, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-gallery: %s", failure.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
