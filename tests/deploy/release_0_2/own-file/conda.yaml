channels:
- conda-forge
dependencies:
- python=3.11.7
- pip<=23.2.1
- pip:
  - cloudpickle==3.1.3
  - joblib==1.6.0
  - numpy==2.4.6
  - pandas==3.1.2
  - pyarrow==26.0.1
  - scipy==1.17.1
  - scikit-learn==1.8.0
  - skops==0.16.0
  - mlflow-skinny==3.18.2
  - fastapi==0.165.2
  - starlette==1.11.0
  - uvicorn==0.58.0
name: mlflow-env
