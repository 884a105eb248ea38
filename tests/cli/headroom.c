/* Prints the memory that advect would find under each root given, and what limits it. */
#include "run/headroom.c" // NOLINT(bugprone-suspicious-include): the library hides it

int main(int argc, char **argv)
{
  for (int k = 1; k < argc; k++) {
    const Headroom room = MemoryOfNode(argv[k]);

    printf("%.0f %s\n", room.bytes, room.limit);
  }
  return 0;
}
