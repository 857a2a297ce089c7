package journal

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/inbox"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func openFile(t *testing.T, folder string) (*File, *Journal) {
	t.Helper()
	f := must(OpenFile(folder))
	t.Cleanup(func() { _ = f.Close() })
	return f, must(f.Load())
}

// update makes the change that records one, with a target and a plan of its own.
func update(j *Journal, id int, state api.State, target []byte) Change {
	r := executor.Record{Report: api.Report{ID: fmt.Sprint(id), Name: "x", Source: api.FromInbox, Hash: fmt.Sprint("h", id), State: state}}
	head := j.Head()
	if head.Sequence = max(head.Sequence, uint64(id)); state == api.Applied {
		head.Applied = r.ID
	}
	return Change{
		Save:    executor.Save{Head: head, Records: []executor.Record{r}},
		Targets: map[string]Blob{r.Hash: Pack(target)}, Plans: map[string]Blob{r.ID: Pack(fmt.Append(nil, "plan ", id))},
	}
}

func save(t *testing.T, j *Journal, c Change) {
	t.Helper()
	if err := j.Save(c); err != nil {
		t.Fatal(err)
	}
}

func noise(size int) []byte {
	data := make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(data))
	return data
}

// content is all that a journal gives back.
func content(j *Journal) (all []any, err error) {
	all = []any{j.Head(), j.Marks()}
	for _, r := range j.Records() {
		target, targetErr := j.Target(r.Hash)
		plan, planErr := j.Plan(r.ID)
		all, err = append(all, r, target, plan), errors.Join(err, targetErr, planErr)
	}
	return all, err
}

// roundTrip is for either store. Its target is larger than etcd takes at once.
func roundTrip(t *testing.T, load func() (*Journal, error)) {
	j, big := must(load()), noise(3<<20)
	first := update(j, 1, api.Applied, big)
	first.Marks = map[string]inbox.Mark{"a/b.toml": {Content: "1"}, "a\xff.toml": {Content: "2"}, "gone.toml": {Content: "3"}, "gone.toml.toml": {Content: "4"}}
	save(t, j, first)
	save(t, j, update(j, 2, api.Waiting, []byte("second")))
	progress := update(j, 2, api.Running, nil)
	progress.Targets, progress.Plans, progress.Marks = nil, nil, map[string]inbox.Mark{"gone.toml": {}}
	progress.Records[0].Round, progress.Head.Touched, progress.Head.Quiet = 2, []uint64{1 << 63}, time.Second
	save(t, j, progress)

	again := must(load())
	if !reflect.DeepEqual(must(content(again)), must(content(j))) {
		t.Errorf("loaded %+v with %v, saved %+v with %v", again.Records(), again.Marks(), j.Records(), j.Marks())
	}
	if !bytes.Equal(must(again.Target("h1")), big) || string(must(again.Target("h2"))) != "second" || string(must(again.Plan("2"))) != "plan 2" {
		t.Error("a target or a plan came back changed")
	}
	if len(again.Marks()) != 3 {
		t.Errorf("marks: %v", again.Marks())
	}

	// A record and the marks are each more than etcd takes at once too.
	progress.Marks = map[string]inbox.Mark{}
	for i := range 300 {
		progress.Marks[fmt.Sprint(i)] = inbox.Mark{Content: "x"}
		progress.Records[0].Failures = append(progress.Records[0].Failures, api.Failure{Switch: fmt.Sprint(i), Flow: strings.Repeat("<", 6000)})
	}
	save(t, j, progress)
	again = must(load())
	r := again.Records()[1]
	if last := r.Failures[len(r.Failures)-1]; r.Round != 2 || r.Hash != "h2" || r.Failures[0].Switch != "0" || last.Switch != "299" || len(again.Marks()) != 303 {
		t.Errorf("loaded %.100v with %d marks", r, len(again.Marks()))
	}
}

func TestRoundTrip(t *testing.T) {
	f, _ := openFile(t, t.TempDir())
	roundTrip(t, f.Load)
}

func TestHistoryIsBoundedInBytes(t *testing.T) {
	f, _ := openFile(t, t.TempDir())
	f.db.NoSync = true
	for _, c := range []struct{ limit, want int }{{1 << 20, 10}, {450 << 10, 4}, {1, alwaysApplied}} {
		j := must(f.Load())
		j.Limit(c.limit)
		for range 12 {
			save(t, j, update(j, int(j.Head().Sequence)+1, api.Applied, noise(100<<10)))
		}
		if again := must(f.Load()); len(again.Records()) != c.want || len(again.blobs) != 2*c.want {
			t.Errorf("within %d bytes: %d updates and %d blobs, want %d updates", c.limit, len(again.Records()), len(again.blobs), c.want)
		}
	}
}

func TestAFailedLockIsNoDamage(t *testing.T) {
	f := &File{path: "journal.db"}
	for _, err := range []error{syscall.ENOLCK, syscall.ENOMEM, fmt.Errorf("mmap: %w", syscall.ENODEV)} {
		if got := f.whyNotOpen(err); errors.Is(got, ErrDamaged) || !errors.Is(got, err) {
			t.Errorf("%v: got %v", err, got)
		}
	}
}

func TestHistoryIsBoundedButKeepsWhatMatters(t *testing.T) {
	f, j := openFile(t, t.TempDir())
	f.db.NoSync = true
	for id := 1; id <= 3*keptUpdates; id++ {
		state := api.Superseded
		if id <= 2*keptApplied {
			state = api.Applied
		} else if id == 2*keptApplied+1 {
			state = api.Waiting
		}
		save(t, j, update(j, id, state, []byte("target")))
	}
	j = must(f.Load())
	if records := j.Records(); len(records) != keptUpdates+keptApplied+1 || records[0].ID != fmt.Sprint(keptApplied+1) {
		t.Errorf("%d updates are kept, from %s", len(records), records[0].ID)
	}
	if want := len(j.Records()) + keptApplied + 1; len(j.blobs) != want { // a plan each, and the targets that can still run
		t.Errorf("%d blobs are kept, want %d", len(j.blobs), want)
	}
}

func TestASecondOpenIsRefused(t *testing.T) {
	folder := t.TempDir()
	f, _ := openFile(t, folder)
	if _, err := OpenFile(folder); err == nil || !strings.Contains(err.Error(), "another process") {
		t.Fatalf("got %v", err)
	}
	if err := f.Close(); err != nil {
		t.Fatal(err)
	}
	openFile(t, folder)
}

func TestAnotherVersionIsRefused(t *testing.T) {
	f, _ := openFile(t, t.TempDir())
	if err := f.write([][]op{{put(versionKey, []byte("2")), put(headKey, []byte("not JSON"))}}); err != nil {
		t.Fatal(err)
	}
	if _, err := f.Load(); !errors.Is(err, ErrVersion) || !strings.Contains(err.Error(), "version 2") {
		t.Fatalf("got %v", err)
	}
}

func TestAFailedSaveLeavesNothing(t *testing.T) {
	f, j := openFile(t, t.TempDir())
	save(t, j, update(j, 1, api.Applied, []byte("first")))
	before := must(content(j))
	f.db.MaxSize = 1 << 20
	if err := j.Save(update(j, 2, api.Waiting, noise(2<<20))); err == nil || !strings.Contains(err.Error(), "journal.db: cannot write") {
		t.Fatalf("got %v", err)
	}
	if after := must(content(must(f.Load()))); !reflect.DeepEqual(before, after) {
		t.Errorf("the journal holds %+v", after)
	}
}

func TestLostEntriesAreNoticed(t *testing.T) {
	for _, key := range []string{versionKey, headKey, updateKey("1"), updateKey("2"), targets + "h1", plans} {
		f, j := openFile(t, t.TempDir())
		save(t, j, update(j, 1, api.Applied, []byte("first")))
		save(t, j, update(j, 2, api.Waiting, []byte("second")))
		if err := f.write([][]op{{{key: key}}}); err != nil {
			t.Fatal(err)
		}
		if _, err := f.Load(); !errors.Is(err, ErrDamaged) {
			t.Errorf("without %s: %v", key, err)
		}
	}
}

// A damaged file is refused, or else the damage lay where nothing is kept.
func TestDamageIsNeverTakenForData(t *testing.T) {
	folder := t.TempDir()
	f, j := openFile(t, folder)
	for id := 1; id <= 20; id++ {
		save(t, j, update(j, id, api.Applied, noise(300)))
	}
	save(t, j, Change{Save: executor.Save{Head: j.Head()}}) // bbolt falls back on the last write but one
	want, whole := must(content(j)), must(os.ReadFile(f.path))
	whole = whole[:len(bytes.TrimRight(whole, "\x00"))/4096*4096+4096]

	random, refused := rand.New(rand.NewPCG(1, 2)), 0
	const tries = 300
	for try := range tries {
		data := bytes.Clone(whole)
		switch at := random.IntN(len(data)); try % 5 {
		case 0:
			data = data[:at*min(try, 1)]
		case 1:
			clear(data[at/4096*4096:][:4096])
		case 2:
			copy(data[at:], noise(512))
		case 3:
			data[at/4096*4096+random.IntN(64)] ^= 1 << random.IntN(8) // in a page's header
		default:
			data[at] ^= 1 << random.IntN(8)
		}
		folder := t.TempDir()
		if err := os.WriteFile(filepath.Join(folder, "journal.db"), data, 0o600); err != nil {
			t.Fatal(err)
		}
		var got []any
		f, err := OpenFile(folder)
		if err == nil {
			if j, err = f.Load(); err == nil {
				got, err = content(j)
			}
			_ = f.Close()
		}
		switch {
		case errors.Is(err, ErrDamaged):
			refused++
		case err != nil || !reflect.DeepEqual(got, want):
			t.Errorf("try %d: the damage was not told: %v", try, err)
		}
	}
	if refused < tries/5 {
		t.Errorf("only %d of %d files were refused", refused, tries)
	}
}

func TestNothingIsSavedToAJournalThatIsGone(t *testing.T) {
	folder := t.TempDir()
	f, j := openFile(t, folder)
	refused := func() {
		t.Helper()
		if err := j.Save(update(j, 1, api.Waiting, []byte("x"))); !strings.Contains(fmt.Sprint(err), "deleted, moved or replaced") {
			t.Fatalf("Save: %v", err)
		}
		j = must(f.Load())
	}
	if err := os.Rename(f.path, f.path+".away"); err != nil {
		t.Fatal(err)
	}
	refused()
	openFile(t, folder)
	refused()
	if err := os.Rename(f.path+".away", f.path); err != nil {
		t.Fatal(err)
	}
	save(t, j, update(j, 1, api.Waiting, []byte("x")))
}
