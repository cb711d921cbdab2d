import { taskpool } from '@kit.ArkTS'

@Concurrent
function increment(n: number): number {
  return n + 1
}

console.log(String(await taskpool.execute(increment, 1)))
