package parallel

import (
	"fmt"
	"strings"
	"testing"
)

func TestTheLowestJobsErrorWins(t *testing.T) {
	for range 100 {
		err := Each(4, 50, func(_, job int) error {
			if job >= 20 {
				return fmt.Errorf("job %d", job)
			}
			return nil
		})
		if err == nil || err.Error() != "job 20" {
			t.Fatalf("got %v", err)
		}
	}
}

func TestAPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.HasPrefix(cause, "broken") {
			t.Errorf("recovered %q", cause)
		}
	}()
	_ = Each(4, 50, func(_, _ int) error { panic("broken") })
}
