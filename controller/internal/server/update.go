package server

import (
	"context"
	"net/http"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/view"
	"github.com/cutover-sdn/cutover/synth"
)

func (s *Server) update(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.await(w, r); err != nil {
		return err
	}
	read := s.backend.Update
	if r.URL.Query().Get("explain") == "true" {
		read = s.explained
	}
	report, err := read(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	if r.URL.Query().Get("plan") == "false" {
		report.Plan = nil
	}
	return sendJSON(w, report)
}

func (s *Server) explained(ctx context.Context, id string) (api.Report, error) {
	if err := s.drawing.take(ctx); err != nil {
		return api.Report{}, err
	}
	defer s.drawing.leave()
	report, problem, err := s.planned(ctx, id)
	if problem != nil {
		report.Plan, report.Basis = view.Explained(ctx, problem, report.Plan), view.Basis(problem, report.Plan)
	}
	return report, err
}

// planned returns an update with the problem that its plan solves, if that is
// kept. The update may be planned again between the two reads, hence the third.
func (s *Server) planned(ctx context.Context, id string) (api.Report, *synth.Problem, error) {
	report, err := s.backend.Update(ctx, id)
	for err == nil && report.Plan != nil {
		var problem *synth.Problem
		if problem, err = s.backend.Problem(ctx, id); err != nil {
			break
		}
		earlier := keyOf(report)
		if report, err = s.backend.Update(ctx, id); err == nil && keyOf(report) == earlier {
			return report, problem, nil
		}
	}
	return report, nil, err
}

// planKey tells plans apart. A refusal has no plan id.
type planKey struct{ update, plan, refusal string }

func keyOf(report api.Report) planKey {
	if report.Plan == nil {
		return planKey{}
	}
	return planKey{report.ID, report.PlanID, report.Plan.Reason}
}

// drawn is the last view that was built, which every open dashboard asks for.
type drawn struct {
	key  planKey
	view *view.View
}

func (s *Server) view(w http.ResponseWriter, r *http.Request) error {
	v, err := s.viewOf(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	return sendJSON(w, v)
}

func (s *Server) viewOf(ctx context.Context, id string) (*view.View, error) {
	if err := s.drawing.take(ctx); err != nil {
		return nil, err
	}
	defer s.drawing.leave()
	report, problem, err := s.planned(ctx, id)
	var v *view.View
	switch {
	case err != nil:
		return nil, err
	case report.Plan == nil:
		return nil, NotFound("update %s has no plan", id)
	case keyOf(report) == s.lastView.key:
		return s.lastView.view, nil
	case problem != nil:
		v = view.Build(ctx, report.Name, problem, report.Plan)
	default:
		status, err := s.backend.Status(ctx)
		if err != nil {
			return nil, err
		}
		v = view.Bare(report.Name, withLists(status.Network), report.Plan)
	}
	if ctx.Err() != nil { // what was cut short must not be kept
		return nil, ctx.Err()
	}
	v.PlanID = report.PlanID
	s.lastView = drawn{keyOf(report), v}
	return v, nil
}
