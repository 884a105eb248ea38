/* What stands above a table's rows: titles, comments, headers, a Modelica declaration. Plain C. */
#pragma once

#include "input/cells.h"
#include "input/lines.h"
#include "input/request.h"

#define PREAMBLE_HEADERS 5 /* lines above the first row that may name the columns */

/* Modelica's `double name(rows, columns)` */
typedef struct {
  char      name[64];
  long long rows, columns, line; /* line is 0 if there is none */
} Declaration;

typedef struct {
  const TableRequest *request;
  const char         *selector;                  /* COLUMN[@COLUMN], or "" */
  TableLine           headers[PREAMBLE_HEADERS]; /* nearest first; comments count */
  TableLine           above;                     /* the nearest that is no comment; it has only `text` */
  Declaration         declared;
  bool                table_named; /* by the user, among those of a Modelica file */
  char                delimiter;
  char               *scratch; /* holds the cells of the latest split */
} Preamble;

typedef enum {
  CELL_GAP,
  CELL_WORD,
  CELL_NUMBER,
  CELL_STAMP, /* a date or clock time */
  CELL_REST   /* of the stamp that starts in an earlier cell */
} CellKind;

/* What the cells of a line hold. */
typedef struct {
  int           count, width; /* as in Cells */
  int           total[CELL_REST + 1];
  unsigned char kind[CELLS_MAX];
} RowShape;

/* Reads up to the first row, which stays the current line, and finds its delimiter. The selector may start with the
   name of a Modelica table. Call PreambleDestroy() whatever the result. */
bool PreambleRead(Lines *lines, const TableRequest *request, const char selector[], Preamble *preamble,
                  Failure *failure);
void PreambleDestroy(Preamble *preamble);
void PreambleSplit(const Preamble *preamble, const char text[], char delimiter, Cells *cells);
void PreambleGetShape(const Preamble *preamble, const char text[], char delimiter, RowShape *shape);
/* The column that the line above the rows calls by this name, or -1. */
int  PreambleFindColumn(const Preamble *preamble, char delimiter, const char name[]);
bool DeclarationParse(const TableLine *line, Declaration *declaration);
