export const containerCalls = {};
