package advice

func (a *adviser) aborts() {}
