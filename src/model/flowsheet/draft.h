/* A flowsheet while it is made. All its formulas are parsed into one graph, whose leaves are z, t, the fields and the
   readings. That is done twice: first to learn which fields name one another and so share a line, and then, with the
   lines known, to make the readings. Each term is then cut out of the graph, and its scalar parts become signals. */
#pragma once

#include "formula/interval.h"
#include "model/choices.h"
#include "model/flowsheet.h"
#include "model/model.h"

#define MAX_DELAYS   256
#define MAX_PROBES   1024
#define MAX_READINGS 4096

/* The numbers of the leaves, besides VARIABLE_Z and VARIABLE_T. */
#define FIRST_FIELD   EXPRESSION_MAX_VARIABLES
#define FIRST_READING (FIRST_FIELD + MAX_UNKNOWNS)

/* What a node depends on. */
#define USES_FIELD     UINT64_C(1)
#define USES_STATE     UINT64_C(2)
#define USES_SAMPLE    UINT64_C(4) /* a reading of a field, which may be a delay's */
#define USES_PARAMETER UINT64_C(8)
#define USES_PEAK      UINT64_C(16)
#define USES_DELAY     UINT64_C(32)
#define USES_Z         (UINT64_C(7) << VARIABLE_Z)
#define USES_T         (UINT64_C(1) << VARIABLE_T)
#define USES_UNKNOWNS  (USES_FIELD | USES_STATE | USES_SAMPLE)
#define USES_SCALARS   (USES_STATE | USES_SAMPLE | USES_PARAMETER | USES_DELAY | USES_T)

typedef enum {
  ROLE_SPEED,
  ROLE_DIFFUSION,
  ROLE_GROWTH, /* up to here, they multiply a field */
  ROLE_SOURCE,
  ROLE_CONSTRAINT, /* b or s of an algebraic field */
  ROLE_FLUX,
  ROLE_STORAGE,
  ROLE_INFLOW,
  ROLE_SIDE,
  ROLE_RATE, /* up to here, they decide the rates */
  ROLE_PROFILE,
  ROLE_EXACT,
  ROLE_INITIAL,
  ROLE_AREA,
  ROLE_ENTROPY,
  ROLE_WAVE_SPEED,
  ROLE_PROBE,
  ROLE_INTEGRAND
} EntryRole;

/* One formula of the model. */
typedef struct {
  Given       given;
  const char *heading; /* of a table's values, if the text names a file */
  EntryRole   role;
  PetscInt    unknown; /* whose it is, or -1; of an integrand, a field on its line */
  Expression *formula; /* where it goes, if that is known */
  PetscInt   *signal;  /* or there, if it is a signal */
  int         node;
  PetscBool   begun, parsed;
} DraftEntry;

/* Fields that share a line. All but `parent` is kept at the root of their tree. */
typedef struct {
  PetscInt  parent;
  Given     given[2]; /* its own length and n */
  PetscReal value[2];
  PetscBool own;
} Group;

typedef struct {
  LyapModel     model;
  Flowsheet    *sheet;
  PetscReal     start;
  FieldChoices *chosen; /* for each field */
  Expression   *growth;
  Group        *group;
  PetscInt     *speed;               /* its entry, or -1 */
  char         *probes, *parameters; /* copies of those lists */

  FormulaNames       names;
  Definition        *definitions;
  const char        *known[MAX_UNKNOWNS + 3]; /* for messages */
  const char *const *free;                    /* the names of the free parameters */

  Formula     graph;
  PetscBool   has_lines;
  PetscInt    entries, current;
  DraftEntry *entry;
  int        *leaf, *argument; /* of each reading: its node; and its integrand's, or what a delay's line takes in */
} Draft;

static inline uint64_t DraftUses(const Draft *draft, int node)
{
  return draft->graph.nodes[node].uses.bits[0];
}

/* The reading that a node is, or a negative number. */
static inline int NodeReading(const FormulaNode *node)
{
  return node->op == OP_VARIABLE ? node->variable - FIRST_READING : -1;
}

static inline DraftEntry *DraftAdd(Draft *draft, const Given *given, EntryRole role, PetscInt unknown,
                                   Expression *formula)
{
  draft->entry[draft->entries] = (DraftEntry){.given = *given, .role = role, .unknown = unknown, .formula = formula};
  return &draft->entry[draft->entries++];
}

/* build.c. As FlowsheetCreate(), once the model has read its names. */
PetscErrorCode FlowsheetBuild(LyapModel model, PetscInt parameters, const char *const names[], Flowsheet **sheet);

/* entries.c. Lists the unknowns, the probes and all their formulas. */
PetscErrorCode DraftListEntries(Draft *draft);

/* scope.c. The names that the formulas may use. */
PetscErrorCode DraftSetNames(Draft *draft);
/* Parses all entries into a new graph. */
PetscErrorCode DraftParse(Draft *draft);

/* readings.c. Each of these gives a node. The first adds the reading, unless it is there. */
bool DraftRead(Draft *draft, Reading reading, int argument, uint64_t uses, int *node, Failure *failure);
/* speed is the node of the field's. */
bool DraftOutlet(Draft *draft, PetscInt field, int speed, int *node, Failure *failure);
bool DraftPoint(Draft *draft, PetscInt field, const FormulaCall *call, int *node, Failure *failure);
bool DraftIntegral(Draft *draft, ReadingKind kind, int integrand, int *node, Failure *failure);
bool DraftDelay(Draft *draft, int argument, int tau, int *node, Failure *failure);

/* lines.c. Gives each field a group of its own; joins those that a node names, and *field unless that is -1, and sets
 *field to one of them; and makes the regions. */
PetscErrorCode DraftStartGroups(Draft *draft);
bool           DraftJoin(Draft *draft, int node, PetscInt *field, Failure *failure);
PetscErrorCode DraftMakeRegions(Draft *draft);

/* cut.c. Makes the terms and the signals from the graph. */
PetscErrorCode DraftCut(Draft *draft);

/* outline.c. Notes what the rates depend on, and where the data vary in t and z. */
PetscErrorCode DraftOutline(Draft *draft);
