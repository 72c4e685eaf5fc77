// Package job runs requests in the background, so that their caller can wait in short
// slices and see progress, cancel, and evaluate its own functions, all on its own thread.
package job

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nearmat/nearmat/capi/internal/request"
	"github.com/nearmat/nearmat/core/solve"
)

// Work carries out a request and returns its reply.
type Work func(ctx context.Context, host request.Host) []byte

type job struct {
	ctx     context.Context
	cancel  context.CancelFunc
	events  chan []byte
	answers chan bool
	paused  atomic.Bool
	done    chan struct{}
	reply   []byte
	latest  atomic.Pointer[solve.Record]
}

var (
	jobs   sync.Map
	lastID atomic.Int64
)

func add() (j *job, id int64) {
	j = &job{events: make(chan []byte), answers: make(chan bool, 1), done: make(chan struct{})}
	j.ctx, j.cancel = context.WithCancel(context.Background())
	id = lastID.Add(1)
	jobs.Store(id, j)
	return j, id
}

// Refuse returns the number of a job that has already failed. It starts no goroutine, for whose
// thread there may be no memory.
func Refuse(err error) int64 {
	j, id := add()
	j.reply = request.Failed(err)
	close(j.done)
	return id
}

// Start runs the work on a goroutine, and returns the number of its job.
func Start(work Work) int64 {
	j, id := add()
	go func() {
		defer close(j.done)
		defer func() {
			p := recover()
			if p != nil {
				j.reply = request.Panicked(p)
			}
		}()
		j.reply = work(j.ctx, j)
	}()
	return id
}

func find(id int64) *job {
	found, _ := jobs.Load(id)
	j, _ := found.(*job)
	return j
}

// Wait returns the job's next event, or a report of progress once the time is up.
func Wait(id int64, limit time.Duration) []byte {
	j := find(id)
	if j == nil {
		return request.Failed(&solve.InputError{Text: "there is no such job: it may have been closed"})
	}
	select {
	case <-j.done: // without a timer, which would wake a thread
		return j.reply
	default:
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-j.done:
		return j.reply
	case event := <-j.events:
		j.paused.Store(true)
		return event
	case <-timer.C:
		return request.Running(j.latest.Load())
	}
}

// Resume answers the latest event. It does nothing if none is waiting.
func Resume(id int64, stop bool) {
	j := find(id)
	if j != nil && j.paused.Swap(false) {
		j.answers <- stop
	}
}

type prepared struct {
	*request.Prepared
	release func()
}

// Keep gives a prepared request a number. Close calls release.
func Keep(p *request.Prepared, release func()) int64 {
	id := lastID.Add(1)
	jobs.Store(id, prepared{p, release})
	return id
}

// Repeat solves a prepared request, and reports what request.Prepared.Repeat does.
func Repeat(id int64) bool {
	found, _ := jobs.Load(id)
	p, ok := found.(prepared)
	return ok && p.Repeat()
}

// Close forgets a prepared request, or cancels a job, waits for it to end, and forgets that.
func Close(id int64) {
	found, _ := jobs.Load(id)
	if p, ok := found.(prepared); ok {
		jobs.Delete(id)
		p.release()
	}
	j := find(id)
	if j != nil {
		j.cancel()
		<-j.done
		jobs.Delete(id)
	}
}

// Note implements request.Host.
func (j *job) Note(record solve.Record) { j.latest.Store(&record) }

// Ask implements request.Host.
func (j *job) Ask(event []byte) (stop bool) {
	select {
	case j.events <- event:
	case <-j.ctx.Done():
		return true
	}
	select {
	case stop = <-j.answers:
		return stop
	case <-j.ctx.Done():
		return true
	}
}
