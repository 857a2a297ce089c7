// Package server is the controller's HTTP side: the API, the dashboard,
// health and metrics.
//
// It holds no state of the network. It checks who asks and what they send,
// and passes the request to a Backend. One table lists the routes, for the
// mux and for the OpenAPI description alike.
package server

import (
	"context"
	"fmt"
	"net/http"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// Backend is the controller as the server sees it. Its methods are called
// concurrently, and neither side changes a value once it is returned.
// An error that is not from NotFound, Conflict or Unavailable is a 500.
type Backend interface {
	// Status must answer promptly, even while the planner works.
	Status(ctx context.Context) (api.Status, error)

	// Submit returns once the target is in the journal or, in a dry run, once
	// it is planned. A target that does not load is no error: its report is
	// rejected and lists the mistakes. The name is a safe file name.
	Submit(ctx context.Context, s api.Submission) (api.Report, error)
	// Rollback is Submit for an earlier target.
	Rollback(ctx context.Context, r api.Rollback) (api.Report, error)
	// Drain and Undrain are Submit for a change to the target in force. There is at least one part.
	Drain(ctx context.Context, d api.Drain) (api.Report, error)
	Undrain(ctx context.Context, d api.Drain) (api.Report, error)
	// Approve runs an update that waits for approval, if planID names its plan.
	Approve(ctx context.Context, id, planID string) (api.Report, error)
	// Abort rejects a waiting update, or stops a running one at its round's end.
	Abort(ctx context.Context, id string) (api.Report, error)

	// History lists at most limit updates, newest first, unfinished ones too.
	History(ctx context.Context, limit int) ([]api.Report, error)
	// Update returns one update, with its plan if it has one.
	Update(ctx context.Context, id string) (api.Report, error)
	// Problem returns what the update's plan was made from, or nil if it was
	// never planned or is no longer kept.
	Problem(ctx context.Context, id string) (*synth.Problem, error)

	// Table returns what a switch, named as in Status, was last seen to hold.
	Table(ctx context.Context, name string) (flow.Table, error)
	// Export writes the running network as a configuration.
	Export(ctx context.Context, request ExportRequest) ([]byte, error)
}

// NotFound is the error for an update or a switch that does not exist.
func NotFound(format string, args ...any) error {
	return refuse(http.StatusNotFound, format, args...)
}

// Conflict is the error for a request that does not fit the present state.
func Conflict(format string, args ...any) error {
	return refuse(http.StatusConflict, format, args...)
}

// Unavailable is the error of a standby, or of a controller that is stopping.
func Unavailable(format string, args ...any) error {
	return refuse(http.StatusServiceUnavailable, format, args...)
}

func refuse(status int, format string, args ...any) error {
	return &api.Error{Status: status, Message: fmt.Sprintf(format, args...)}
}
