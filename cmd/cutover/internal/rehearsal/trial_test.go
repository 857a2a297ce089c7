package rehearsal

import (
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
)

func TestTimelineHidesNoLoss(t *testing.T) {
	at := func(seconds int64) time.Time { return time.Unix(seconds, 0) }
	trial := Trial{Report: &api.Report{Started: at(100), Finished: at(108)}, losses: []time.Time{at(0), at(104), at(999)}}
	if got, want := trial.Timeline(12), "x.....x....x"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
