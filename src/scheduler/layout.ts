/**
 * The scheduler's shared memory. All of it is LIST cells on the heap, most of whose slots are used as raw words.
 *
 * - A **pool** is one set of queues and threads. Its **host** is the thread that first used it, and starts its
 *   workers. A thread that the library starts joins its parent's pool; any other has a pool of its own.
 * - A **member** stands for one thread of the pool: a worker, the host, or a `ThreadWorker`. Any may submit.
 * - A **record** is one run of a task, or one note. Its **owner** is the member that made it, and frees it.
 * - A **gate** holds runs back from the queues: see `scheduler/queue/limiter.ts`.
 *
 * One guard, `GUARD`, covers every word unless its comment says otherwise. Workers pull, so nothing that has been
 * submitted needs its owner's event loop in order to start. The guard may be taken inside a heap operation, and so no
 * operation may begin under it.
 */

// The pool's traced slots.
export const FIRST_MEMBER = 1;
/** The JSON of the URLs that workers import before their first task. */
export const PRELOAD = 2;
/** A pool and a chunk each fill one page, which aligns them. */
export const PAGE_LIST_LENGTH = 4095;

// The pool's words, in three groups that are kept on different cache lines. The first is what submitters write.
/** A stack of plain runs, pushed by compare-exchange with no guard. The guard's holder moves them to the queue. */
export const INBOX = 32;
/** The ids of the worker that is spinning for work, and of one that will look within a millisecond: `scheduler/queue/notify.ts`. */
export const SEARCHER = 33;
export const WATCHER = 34;

export const GUARD = 64;
/** The number of queued runs that are not IDLE, and of all runs that are queued or held by a gate. */
export const READY = 65;
export const WAITING = 66;
/** How many picks in a row have gone to HIGH, and to MEDIUM. */
export const STREAKS = 67;
/** The number of picks so far, modulo 2^30. */
export const PICKS = 69;
/** For each priority, the head and tail of a list of records. */
export const QUEUES = 72;

/** The number of workers: all, those starting, those asleep, and (roughly; changed atomically) those stuck. */
export const THREADS = 96;
export const STARTING = 97;
export const SLEEPERS = 98;
export const STUCK = 99;
/** Settings. Any thread may store them, and then raises `SETTINGS_VERSION`. `MAX_QUEUE` is 0 for no limit. */
export const MAX_THREADS = 100;
export const MIN_THREADS = 101;
export const IDLE_TIMEOUT = 102;
/** As an `IDLE_TIMEOUT`. */
export const NEVER = 2 ** 31 - 1;
export const MAX_QUEUE = 103;
export const SETTINGS_VERSION = 104;
/** The host's thread id. Constant. */
export const HOST_THREAD = 106;
/** 1 while the host is shutting the pool down, and 1 while it stays alive only for other members' runs. */
export const DRAINING = 107;
export const LINGERING = 108;
/** The id of the worker that has tiny tasks to itself, or 0: `scheduler/worker/solo.ts`. Changed atomically. */
export const SPRINTER = 109;
/** 1 if the host has been woken to add a thread and has not yet looked. Exchanged atomically. */
export const ALERTED = 129;
/**
 * The source of tickets and parcel keys. Added to atomically. It takes every value, so it is the low half of its
 * slot: as the high half it could make the slot look like a reference.
 */
export const SERIAL = 128;

export const HIGH = 0;
export const MEDIUM = 1;
export const LOW = 2;
export const IDLE = 3;

// A member's traced slots.
export const NEXT_MEMBER = 1;
export const FIRST_CHUNK = 2;
export const MEMBER_LENGTH = 39;

// A member's words.
/** Its thread's id. Constant. */
export const THREAD = 6;
/** One of the four modes below. */
export const MODE = 7;
/** 1 from a worker's pick until the task's synchronous part has returned. */
export const IN_TASK = 8;
/** Runs that have returned a promise, and have not finished. */
export const ASYNC_RUNS = 9;
/** Long tasks that keep the worker from ending. */
export const KEPT = 10;
/** How many reasons the worker has to count as stuck. Changed atomically. */
export const STUCK_REASONS = 11;
/** 1 if the worker has been idle for so long that it will end once its event loop is empty. */
export const EXPIRING = 12;
/** 1 while a member other than the host awaits a result. Only it writes this. */
export const AWAITING = 13;
/** 1 once the thread has ended, and `BURIED` once that has been dealt with. */
export const CLOSED = 14;
export const BURIED = 2;
/** 1 if the worker was left a run and did not come for it, until its next pick or change of mode: `scheduler/worker/handover.ts`. */
export const LATE = 15;
/** A stack of finished records and notes, or `OUTBOX_ASLEEP`. Pushed to under the guard, emptied by the member. */
export const OUTBOX = 48;
/** Empty, and its member must be woken for what comes next. */
export const OUTBOX_ASLEEP = 1;

/** Not a worker, or one that will take no more tasks. */
export const NO_WORKER = 0;
export const MODE_STARTING = 1;
export const AWAKE = 2;
export const ASLEEP = 3;

// A chunk is a page of records. Its first slots hold two words, its owner and its first record's index, and a link.
export const CHUNK_OWNER = 2;
export const CHUNK_INDEX = 3;
export const NEXT_CHUNK = 2;
export const RECORD_SLOTS = 8;
export const CHUNK_RECORDS = 511;

// A record's words. The owner writes a FREE record with no guard, and reads a DONE one after taking it from its outbox.
/** The links of whichever list it is on. */
export const NEXT = 0;
export const PREVIOUS = 1;
/** A run's function, as an export; a note's ticket. */
export const SUBJECT = 2;
export const FLAGS = 3;
export const STATE = 4;
/** The member that is running it; a note's receiver. */
export const WORKER = 5;

// A record's traced slots.
/** The details of a run that is not plain, or 0. */
export const DETAILS = 3;
/** The first of the arguments, and afterwards the result. */
export const VALUES = 4;
export const MOST_DIRECT_ARGUMENTS = 4;
/** With `HAS_PARCEL`, the parcel's key, and for a result or a note the thread that sent it. */
export const PARCEL_KEY = 5;
export const PARCEL_SENDER = 6;

// The bits of `FLAGS`.
/** The number of arguments, each in a slot of its own; or `PACKED`. A note's type. */
export const COUNT_MASK = 7;
/** The first slot is a message that holds the array of arguments. */
export const PACKED = 7;
export const PRIORITY_SHIFT = 3;
export const HAS_PARCEL = 32;
/** The result is sent, and refused, as `taskpool` does it. */
export const ARKTS = 64;
export const HAS_DETAILS = 128;
/** How a DONE run ended: `NEVER_RAN`, `RETURNED` or `THREW`. */
export const OUTCOME_SHIFT = 8;

// A run's life:
//
//   FREE --(inbox)------------------+
//     |                             v
//     +--> DELAYED --> [HELD] --> QUEUED --> RUNNING --> DONE --> FREE
//             |           |          |                    ^
//             +-----------+----------+------(stopped)-----+
//
// The owner makes the first and last steps. All others are in `scheduler/queue/queue.ts`, under the guard, and only the step to DONE
// posts the record to its owner: so a run settles exactly once, however finishing races with stopping. A run that is
// stopped while RUNNING is only told so. A note goes FREE -> NOTE -> FREE, the last step being its receiver's.
export const FREE = 0;
export const DELAYED = 1;
export const HELD = 2;
export const QUEUED = 3;
export const RUNNING = 4;
export const DONE = 5;
export const NOTE = 6;

/** How a run ended. */
export const NEVER_RAN = 0;
export const RETURNED = 1;
export const THREW = 2;

/** Why a run was stopped. */
export const NOT_STOPPED = 0;
export const CANCELED = 1;
export const TIMED_OUT = 2;
export const ABORTED = 3;
/** Pushed out of a gate's full waiting list. */
export const DISCARDED = 4;

// The traced slots of a run's details. The owner writes them before the run leaves DELAYED, unless noted.
export const GATE = 1;
/** A LIST of the gates that this run blocks. */
export const DEPENDENTS = 2;
export const NAME = 3;
/** The error that the run was aborted with. Written by the owner before it stops the run. */
export const REASON = 4;
/** When the run started, when its synchronous part returned, and when it ended, by `Date.now()`. The worker's. */
export const STARTED_AT = 5;
export const RETURNED_AT = 6;
export const ENDED_AT = 7;
export const DETAILS_LENGTH = 11;

// The words of a run's details.
/** The number that notes are addressed to, and that other threads stop the run by. */
export const TICKET = 16;
/** The export of a function that is called in place of the task's, with that as its first argument; or 0. */
export const ADAPTER = 17;
export const STOP = 18;
/** The bits below. Only the owner writes them. */
export const WISHES = 19;
/** The number of notes that the owner has consumed, for a stream. Only the owner writes it. */
export const CONSUMED = 20;
/** The id of the thread that took the run. */
export const RAN_ON = 21;
/** 1 if the run counts against its worker as stuck, since its owner has given up on it. */
export const OVERDUE = 22;

export const WANTS_START = 1;
export const WANTS_DATA = 2;
export const KEEPS_THREAD = 4;

// The types of note.
export const NOTE_STARTED = 0;
export const NOTE_DATA = 1;
export const NOTE_UNCAUGHT = 2;
export const NOTE_UNHANDLED = 3;
