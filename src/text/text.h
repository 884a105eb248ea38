/* Lines and numbers of text files, however they were saved. Plain C: no MPI and no PETSc. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#ifndef TEXT_MAX_LINE
  #define TEXT_MAX_LINE (1 << 20) /* bytes; the fuzzers lower it to within their reach */
#endif
#define TEXT_MAX_BYTES (INT64_C(1) << 35) /* of a file */

/* Why a parser gave up, in words for the user. */
typedef struct {
  char text[1024];
} Failure;

/* Writes the reason and returns false. */
bool Fail(Failure *failure, const char format[], ...) __attribute__((format(printf, 2, 3)));

/* A piece of the user's text, short and free of control characters, for a message: TextExcerpt(s).text. */
typedef struct {
  char text[64];
} Excerpt;
Excerpt TextExcerpt(const char text[]);

typedef struct {
  FILE         *stream;
  char         *line;   /* the current line without its end; the caller may change it */
  int64_t       number; /* of the current line, from 1 */
  bool          failed; /* TextNextLine() stopped before the end of the file */
  bool          ended;  /* the current line has a line end */
  int           width;  /* bytes in a code unit */
  bool          big_endian, after_return;
  unsigned char head[4]; /* bytes read to find the encoding */
  int           head_size, head_used;
  int64_t       bytes;
} TextFile;

/* Opens a file or a pipe for reading; NULL on failure. */
FILE *TextOpenStream(const char path[], Failure *failure);
/* Finds the encoding: UTF-16 and UTF-32 become UTF-8, and bytes of any other pass unchanged. The stream stays the
   caller's. Call TextEnd() whatever the result. */
bool TextBegin(FILE *stream, TextFile *file, Failure *failure);
/* Moves to the next line, which ends in LF, CR LF or CR. Returns false at the end of the file, or with file->failed. */
bool TextNextLine(TextFile *file, Failure *failure);
void TextEnd(TextFile *file);

/* Replaces typographic minus signs, spaces and quotes by their ASCII forms, and drops invisible marks. In place. */
void TextSimplify(char text[]);
/* Removes white space at both ends. In place. */
char *TextTrim(char text[]);
/* Whether the first n characters agree but for their case. This and the others here ignore the host's locale. */
bool TextSameLetters(const char a[], const char b[], size_t n);
bool TextIsLetter(char c);
/* The length of a list's first item, which ends at a comma outside parentheses. */
size_t TextItemLength(const char list[]);
/* Whether the whole of text is a decimal number with the given decimal mark, such as -1.5e3, .5 or Fortran's 1.0D-3
   and 1.0-100. *value may overflow to infinity. */
bool TextToNumber(const char text[], char mark, double *value);
