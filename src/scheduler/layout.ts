/**
 * The scheduler's shared memory. All of it is LIST cells on the heap, most of whose slots are used as raw words.
 *
 * - The **host** is the thread that first used the scheduler. It alone starts workers. A thread that the library starts
 *   joins its parent's scheduler, and any other thread is the host of a scheduler of its own.
 * - A **member** stands for one thread: the host, a worker or a `ThreadWorker`. Any member may submit to any pool.
 * - A **pool** is a set of queues, with its settings. Each **worker** takes tasks from one pool.
 * - A **record** is one task, or one event that a task sends. Its **owner** is the member that made it.
 * - A task is **plain** if its owner wants only its result. A **tracked** task has a cell of details as well, through
 *   which it can be stopped, timed, listened to, or held back by a limiter (`queue/limiter.ts`).
 *
 * One spin lock, `LOCK`, covers every word unless its comment says otherwise. The lock may be taken inside a heap
 * operation, and so no operation may begin under it.
 *
 * `scheduler` and `pool` are indexes of first words, as in `i32[pool + READY]`. Members, records and details are cells,
 * as in `i32[record * 2 + STATE]` and `f64[record + VALUES]`. Words that different threads write often are kept on
 * different cache lines, which is why the numbers have gaps.
 */

// The scheduler's traced slots. Both lists are in order of age, and a pool's cell is never removed.
export const FIRST_MEMBER = 1;
export const FIRST_POOL = 2;
/** The URL of the module of `observe/caller_context.ts`, or 0. Any thread may store it, with no lock. */
export const CONTEXT_MODULE = 3;
export const SCHEDULER_LENGTH = 63;

// The scheduler's words.
export const LOCK = 32;
/**
 * The source of task ids and transfer keys, which is added to atomically. It takes every value, so it is the low half
 * of its slot: as the high half it could make the slot look like a reference.
 */
export const SERIAL = 64;
/** 1 if the host has been woken to add a thread and has not yet looked. It is exchanged atomically. */
export const ALERTED = 65;
/** The host's thread id, which is constant. */
export const HOST_THREAD = 96;
/** 1 while the host stays alive only for other members' tasks. Only the host writes it: see `host/keep_alive.ts`. */
export const HOST_WAITS = 97;

// A pool's traced slots.
export const NEXT_POOL = 1;
export const POOL_NAME = 2;
/** The JSON of the URLs that workers import before their first task, or 0. */
export const PRELOAD = 3;
/** The JSON of the limits that new workers start with, or 0. */
export const RESOURCE_LIMITS = 4;
/** The figures of `observe/timing.ts`: task counts, the workers' busy time, the pool's start, and histograms. */
export const COMPLETED = 72;
export const FAILED = 73;
export const BUSY_TIME = 74;
export const CREATED_AT = 75;
export const HISTOGRAM_BUCKETS = 447;
export const WAIT_TIMES = 128;
export const RUN_TIMES = 576;
export const POOL_LENGTH = 1023;

// A pool's words.
/** A stack of FREE tasks, pushed by compare-exchange with no lock. The lock's holder moves them to their queue. */
export const INBOX = 32;
/** The thread ids of the spinning worker and the standby worker, or 0. They change atomically: `queue/notify.ts`. */
export const SPINNING = 33;
export const STANDBY = 34;
/** The number of queued tasks that are not IDLE, and of all tasks that are queued or held by a limiter. */
export const READY = 64;
export const WAITING = 65;
/** How many picks in a row have gone to HIGH, and to MEDIUM. */
export const STREAKS = 66;
/** The number of picks so far, modulo 2^30. */
export const PICKS = 68;
/** The number of queued subtasks, and how many have been picked in a row ahead of a MEDIUM task from outside. */
export const SUBTASKS = 69;
export const SUBTASK_STREAK = 71;
/** A bit for each level of subtasks whose queue is not empty. Like `SERIAL`, it must be the low half of its slot. */
export const LEVELS = 70;
/** For each priority, and then for each level of subtasks, the head and the tail of a list of records. */
export const QUEUES = 72;
/** The number of workers: all of them, and those that are asleep. */
export const THREADS = 192;
export const SLEEPERS = 194;
/** The number of those workers that are blocked. It changes atomically with no lock, so it may lag for a moment. */
export const BLOCKED = 195;
/** The thread id of the worker that has tiny tasks to itself, or 0. It changes atomically: `worker/solo.ts`. */
export const SOLO = 196;
/** The number of shutdowns of the pool that are under way. Only the host writes it. */
export const DRAINING = 197;
/** The settings. Any thread may store them, and then raises `SETTINGS_VERSION`. */
export const SETTINGS_VERSION = 198;
export const MAX_THREADS = 199;
export const MIN_THREADS = 200;
export const IDLE_TIMEOUT = 201;
export const MAX_QUEUE = 202;
export const MAX_TASKS_PER_THREAD = 203;
/** Whether `MAX_THREADS` may yet grow by one: 0, or one of the two states below. See `host/spare_thread.ts`. */
export const SPARE_THREAD = 204;
export const SPARE_UNWATCHED = 1;
export const SPARE_WATCHED = 2;
/** 1 once anybody has asked for its figures, so that every task is timed. Any thread may set it, with no lock. */
export const IS_WATCHED = 210;
/** It is not 0 if the pool is an actor's, and so must keep to its one thread: see `parallel/actor.ts`. */
export const DEDICATED_TO = 211;
/** 0, or for a pool with no name `PRIVATE` until it is found by its made-up one. It changes atomically: `pool.ts`. */
export const PRIVACY = 212;
export const PRIVATE = 1;
/** Its only view has been collected, so another pool may have its cell. */
export const DROPPED = 2;
/** The value of a setting that is `Infinity`. */
export const UNLIMITED = 0x7fffffff;

// The priorities.
export const HIGH = 0;
export const MEDIUM = 1;
export const LOW = 2;
export const IDLE = 3;
/** The indexes in `QUEUES` of the shallowest and the deepest level of subtasks. */
export const FIRST_LEVEL = 4;
export const LAST_LEVEL = 35;

// A member's traced slots.
export const NEXT_MEMBER = 1;
export const FIRST_CHUNK = 2;
/** When the worker last became busy, or 0 if it is idle: see `observe/timing.ts`. */
export const BUSY_SINCE = 16;
export const MEMBER_LENGTH = 39;
/**
 * A worker also has task counts and histograms, in the same slots as a pool, until they are collected there. The worker
 * adds to them and any thread collects them, both under the lock.
 */
export const WORKER_LENGTH = POOL_LENGTH;

// A member's words.
/** Its thread's id, and the pool that it works for or 0. Both are constant. */
export const THREAD = 6;
export const WORKS_FOR = 7;
/** One of the four statuses below. */
export const STATUS = 8;
/** The number of its tasks that have been picked and have not returned. A task that calls `runSync` can make it 2. */
export const SYNC_TASKS = 9;
/** The number of its tasks that have returned a promise, and have not finished. */
export const ASYNC_TASKS = 10;
/** The number of tasks that have asked for the thread to stay after they end. */
export const KEPT = 11;
/** How many reasons the worker has to count as blocked. It changes atomically. */
export const BLOCKED_REASONS = 12;
/** 1 if the worker has been idle for so long that it will end once its event loop is empty. */
export const EXPIRING = 13;
/** Workers with fewer async tasks than this pass it over, since it did not come for a task: `worker/handover.ts`. */
export const LATE = 14;
/** 1 while the worker is importing a module for its task. Only the worker writes it, with no lock: it is a hint. */
export const IMPORTING = 19;
/** The last `SETTINGS_VERSION` that the worker has acted on. Only the worker writes it. */
export const SETTINGS_SEEN = 15;
/** 1 while a member other than the host awaits a result. Only that member writes it. */
export const AWAITING = 16;
/** 0 while the thread lives, then `ENDED`, and `REAPED` once its tasks have been dealt with. */
export const END = 17;
export const ENDED = 1;
export const REAPED = 2;
/** 1 if the worker must retire before its next task. It is set under the lock, before `SETTINGS_VERSION` is raised. */
export const OUTDATED = 18;
/** As a value of `OUTDATED`: its tasks have been cut off too, so it need not wait for them. */
export const ABANDONED = 2;
/** 1 if running tasks that the member owns have been cut off, until it has looked. It changes atomically. */
export const HAS_CUT_OFFS = 20;
/** The runtime's own number for its thread, which that thread writes as it joins. */
export const RUNTIME_THREAD = 34;
/** 1 once the thread has had a thread-local value to dispose of. Only that thread writes it. */
export const HAS_THREAD_LOCALS = 35;
/** The killable task whose function the worker is in, or 0. Only the worker writes it: see `worker/killable.ts`. */
export const KILLABLE_TASK = 21;
/** The completion queue: a stack of finished records and events, pushed under the lock and emptied by the member. */
export const COMPLETIONS = 48;
/** As a value of `COMPLETIONS`: the queue is empty, and its member must be woken for whatever comes next. */
export const WANTS_WAKE_UP = 1;

// A member's statuses. A worker goes from STARTING to AWAKE, then between AWAKE and ASLEEP, and last to NOT_WORKING.
export const NOT_WORKING = 0;
export const STARTING = 1;
export const AWAKE = 2;
export const ASLEEP = 3;

// A chunk is a page of records. Its first slots hold two words, its owner and its first record's index, and a link.
export const CHUNK_OWNER = 2;
export const CHUNK_INDEX = 3;
export const NEXT_CHUNK = 2;
export const RECORD_SLOTS = 8;
export const CHUNK_RECORDS = 511;

// A record's words. The owner writes a FREE record with no lock, and reads a DONE one once it has left the completion
// queue. A RUNNING record's `FLAGS` and values are its worker's.
/** The links of whichever list it is on. */
export const NEXT = 0;
export const PREVIOUS = 1;
/** A RUNNING record is on no list. Its links hold 1 if its owner has given up on it, and the member that runs it. */
export const OVERDUE = 0;
export const WORKER = 1;
/** As a value of `OVERDUE`: a shutdown has given up on the task, and its owner must reject it without waiting. */
export const CUT_OFF = 2;
/** A task's function, as an export. */
export const FUNCTION = 2;
export const FLAGS = 3;
export const STATE = 4;
export const POOL = 5;
/** An event holds the id of the task that sent it, and the member that it is for. */
export const SENDER = 2;
export const RECEIVER = 5;

// A record's traced slots.
/** The details of a tracked task. A plain one has its time here instead: see `observe/timing.ts`. */
export const DETAILS = 3;
/** The first of four slots, which hold the arguments and afterwards the result: see `payload.ts`. */
export const VALUES = 4;
/** With `HAS_TRANSFERABLES`, their key, and for a result or an event the thread that sent them. */
export const TRANSFER_KEY = 5;
export const TRANSFER_SENDER = 6;
/** Beside `PACKED` arguments, a message with the submitter's context, or 0. */
export const CAPTURED = 7;

// The bits of `FLAGS`.
/** The number of arguments, each in a slot of its own, or `PACKED`. For an event, its type. */
export const COUNT_MASK = 7;
/** The first slot is a message that holds the array of arguments. */
export const PACKED = 7;
export const HAS_TRANSFERABLES = 8;
/** The ArrayBuffers in the result are moved rather than copied. */
export const MOVES_RESULT = 16;
export const IS_TRACKED = 32;
/** It starts in the order of submission even if a task submitted it, so it is never a subtask. */
export const KEEPS_ORDER = 64;
/** It is tracked, has its thread to itself, and is stopped by force if its owner gives up on it. */
export const IS_KILLABLE = 128;
/** From this bit, the index of the task's queue in `QUEUES`. */
export const QUEUE_SHIFT = 8;
export const QUEUE_MASK = 63;
/** The clock was read when it started: see `observe/timing.ts`. */
export const IS_TIMED = 1 << 14;
/** From this bit, the outcome of a DONE task. */
export const OUTCOME_SHIFT = 15;

// A task's states:
//
//   FREE --(inbox)------------------+
//     |                             v
//     +--> DELAYED --> [HELD] --> QUEUED --> RUNNING --> DONE --> FREE
//             |           |          |                    ^
//             +-----------+----------+------(stopped)-----+
//
// The owner makes the first and last steps. All others are in `queue/queue.ts`, under the lock. Only the step to DONE
// posts the record to its owner, so a task settles exactly once, however finishing races with stopping. A task that is
// stopped while RUNNING is only told so. An event goes FREE -> EVENT -> FREE, and its receiver makes the last step.
export const FREE = 0;
export const DELAYED = 1;
export const HELD = 2;
export const QUEUED = 3;
export const RUNNING = 4;
export const DONE = 5;
export const EVENT = 6;

// The outcomes of a task.
export const NEVER_RAN = 0;
export const RETURNED = 1;
export const THREW = 2;
/** It returned what could not be sent, and the value is the error that said so. Its owner turns this into `THREW`. */
export const UNSENDABLE = 3;

// Why a task was stopped.
export const NOT_STOPPED = 0;
export const CANCELED = 1;
export const TIMED_OUT = 2;
export const ABORTED = 3;
/** It was pushed out of a limiter's full waiting list. */
export const DISCARDED = 4;
/** A shutdown of its pool ran out of time. */
export const SHUT_DOWN = 5;

// The traced slots of a task's details. The owner writes them before it submits the task, unless noted.
export const LIMITER = 1;
/** A LIST of the limiters that have this task as a prerequisite. */
export const DEPENDENTS = 2;
export const NAME = 3;
/** The error that the task was aborted with. The owner writes it before it stops the task. */
export const REASON = 4;
/** When the task started, when its function returned a promise, and when it ended. Its worker writes `Date.now()`. */
export const STARTED_AT = 5;
export const RETURNED_AT = 6;
export const ENDED_AT = 7;
/** The task's time, as `observe/timing.ts` keeps it. */
export const TIME = 11;
/** When a killable task times out, by `Date.now()`. */
export const DEADLINE = 12;
/** Since when a stream's generator has waited for its reader, by `Date.now()`, or 0. Its worker writes it. */
export const UNREAD_SINCE = 13;
export const DETAILS_LENGTH = 13;

// The words of a task's details.
/** The number that events are addressed to, and that other threads stop the task by. */
export const TASK_ID = 16;
/** The export of a function that is called in place of the task's, with that as its first argument, or 0. */
export const ADAPTER = 17;
export const STOP = 18;
/** The four bits below. Only the owner writes them. */
export const TASK_FLAGS = 19;
/** The number of events that the owner has consumed, for a stream. Only the owner writes it. */
export const CONSUMED = 20;
/** The id of the thread that took the task. */
export const RAN_ON = 21;

export const WANTS_START = 1;
export const WANTS_DATA = 2;
export const KEEPS_THREAD = 4;
/** It counts against a limit of `parallel.limit`, or descends from a task that does. This bit is constant. */
export const IS_UNDER_LIMIT = 8;

// The types of event.
export const EVENT_STARTED = 0;
export const EVENT_DATA = 1;
export const EVENT_UNCAUGHT = 2;
export const EVENT_UNHANDLED = 3;
/** Its value is the message of the warning that a worker ended with work pending. */
export const EVENT_WORK_CUT_OFF = 4;
/** Nobody sends this. It stands in for an `EVENT_DATA` whose value could not be read, and its value is the error. */
export const EVENT_UNREADABLE = 5;

// A limiter's words.
/** The head and the tail of the list of HELD tasks, and its length. */
export const HELD_LIST = 2;
export const HELD_COUNT = 4;
/** The number of tasks that it has let through and that are not DONE. */
export const ACTIVE = 5;
/** The number of prerequisites that have not ended. */
export const PREREQUISITES = 6;
/** Constants: the most tasks that may be active, and that may be held (0 for any number), and its maker's label. */
export const CAPACITY = 7;
export const HELD_CAPACITY = 8;
export const LABEL = 9;
