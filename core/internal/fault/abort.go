package fault

type abort struct{ err error }

// Abort unwinds to the nearest deferred Catch. It is how a decomposition or a user's
// function fails from inside a proximal map or an operator, which return no error.
func Abort(err error) {
	if err != nil {
		panic(abort{err})
	}
}

// Catch, deferred, stores the error of an Abort in *err. Other panics go on.
func Catch(err *error) {
	switch p := recover().(type) {
	case nil:
	case abort:
		*err = p.err
	default:
		panic(p)
	}
}
