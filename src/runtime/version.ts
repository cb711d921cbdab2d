/** The library's version, for messages. */
export const VERSION = "0.1.0";
